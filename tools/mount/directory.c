/* The directory of cached files. One request replaces an entry, so it moves atomically. */
#include "tools/mount/internal.h"

#include <stdio.h>
#include <stdlib.h>

enum { MOST_ENTRIES = 32768 }; /* on one node */

struct entry {
    struct whereabouts whereabouts;
    UT_hash_handle hh;
    char key[];
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct entry *entries; /* least recently used first */

static struct entry *take_out(const char *key)
{
    struct entry *entry;

    HASH_FIND_STR(entries, key, entry);
    if (entry)
        HASH_DEL(entries, entry);
    return entry;
}

static void put_in(struct entry *entry)
{
    HASH_ADD_STR(entries, key, entry);
    if (!HASH_WAS_ADDED(entry))
        free(entry);
}

bool directory_get_here(const char *key, struct whereabouts *whereabouts)
{
    pthread_mutex_lock(&mutex);
    struct entry *entry = take_out(key);
    bool found = entry;
    if (found) {
        *whereabouts = entry->whereabouts;
        put_in(entry);
    }
    pthread_mutex_unlock(&mutex);
    return found;
}

void directory_put_here(const char *key, const struct whereabouts *whereabouts)
{
    struct entry *entry = malloc(sizeof *entry + strlen(key) + 1);

    pthread_mutex_lock(&mutex);
    free(take_out(key));
    if (entries && HASH_COUNT(entries) == MOST_ENTRIES)
        free(take_out(entries->key));
    if (entry) {
        entry->whereabouts = *whereabouts;
        memcpy(entry->key, key, strlen(key) + 1);
        put_in(entry);
    }
    pthread_mutex_unlock(&mutex);
}

static int node_for(const char *key)
{
    uint64_t hash = 0;

    while (*key)
        hash = hash_word(hash, *key++);
    return (int)(hash % (uint64_t)peers_count());
}

bool directory_get(const char *path, struct whereabouts *whereabouts)
{
    const char *key = relative_path(path);

    return peers_ask(node_for(key), PEER_GET, key, whereabouts) == 0;
}

void directory_put(const char *path, const struct whereabouts *whereabouts)
{
    const char *key = relative_path(path);
    struct whereabouts copy = *whereabouts;

    peers_ask(node_for(key), PEER_PUT, key, &copy);
}

void directory_claim(const char *path)
{
    struct whereabouts here = {0};

    snprintf(here.survey.node, sizeof here.survey.node, "%s", tier_node_name());
    directory_put(path, &here);
}
