/* The gate. Whoever uses a path is inside it, and a folder is moved only while it is shut. Several
 * threads, on any nodes, may have it shut at once, so none waits for another. */
#include "tools/mount/internal.h"

#include "runtime/warn.h"

static struct {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    int inside, shutters;
} gate = {.mutex = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};

void gate_enter(void)
{
    pthread_mutex_lock(&gate.mutex);
    while (gate.shutters)
        pthread_cond_wait(&gate.changed, &gate.mutex);
    gate.inside++;
    pthread_mutex_unlock(&gate.mutex);
}

static void count_down(int *count)
{
    pthread_mutex_lock(&gate.mutex);
    if (--*count == 0)
        pthread_cond_broadcast(&gate.changed);
    pthread_mutex_unlock(&gate.mutex);
}

void gate_leave(void)
{
    count_down(&gate.inside);
}

void gate_reopen_here(void)
{
    count_down(&gate.shutters);
}

/* Most of the draining is done beforehand, so that other work stands still only for the rest. */
int gate_shut_here(const char *folder)
{
    struct fault fault;

    tier_drain_folder(mounted.tier, folder, NULL);
    pthread_mutex_lock(&gate.mutex);
    gate.shutters++;
    while (gate.inside)
        pthread_cond_wait(&gate.changed, &gate.mutex);
    pthread_mutex_unlock(&gate.mutex);

    files_suspend(folder);
    int error = tier_drain_folder(mounted.tier, folder, &fault);
    if (error)
        warn_once("%s", fault.text);
    return error;
}

/* A part may move to a node that has had its turn, so with several nodes each has two. */
static int turns(void)
{
    return mounted.shared ? 2 * peers_count() : 1;
}

int gate_shut(const char *folder)
{
    int error = 0;

    for (int turn = 0; turn < turns(); turn++) {
        int failure = peers_ask(turn % peers_count(), PEER_SHUT, relative_path(folder), NULL);

        error = error ? error : failure;
    }
    return error;
}

void gate_reopen(void)
{
    for (int turn = 0; turn < turns(); turn++)
        peers_ask(turn % peers_count(), PEER_REOPEN, "", NULL);
}
