#include "cache/tier/remote.h"

#include "cache/tier/part_service.h"
#include "cache/tier/tier.h"
#include "runtime/buffers.h"
#include "runtime/hash.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

/* What a rank tells the others. */
struct card {
    char node[NODE_NAME_SIZE];
    struct credentials credentials;
};

/* A process that serves a node's parts. Never freed while another thread may ask. */
struct contact {
    struct card card;
    UT_hash_handle hh;
    enum transport transport;
    size_t address_size;
    char address[];
};

struct introduction {
    struct team *team; /* held, so that its addresses stay good */
    MPI_Comm comm;
    struct introduction *next;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER; /* guards `contacts` */
static struct contact *contacts;
static struct introduction *introductions; /* in order, on which ranks agree */

static const struct contact *find_contact(const char *node)
{
    struct contact *contact;

    pthread_mutex_lock(&mutex);
    HASH_FIND_STR(contacts, node, contact);
    pthread_mutex_unlock(&mutex);
    return contact;
}

static int add_contact(const struct card *card, const struct team *team, int rank)
{
    struct address address = team_address(team, rank);
    struct contact *contact =
        find_contact(card->node) ? NULL : malloc(sizeof *contact + address.size);

    if (!contact)
        return find_contact(card->node) ? 0 : ENOMEM;
    *contact = (struct contact){
        .card = *card, .transport = team->network.transport, .address_size = address.size};
    memcpy(contact->address, address.bytes, address.size);
    pthread_mutex_lock(&mutex);
    HASH_ADD_STR(contacts, card.node, contact);
    pthread_mutex_unlock(&mutex);
    if (HASH_WAS_ADDED(contact))
        return 0;
    free(contact);
    return ENOMEM;
}

static int by_name(const struct contact *a, const struct contact *b)
{
    return strverscmp(a->card.node, b->card.node);
}

/* A rank prefers its counterpart on each node, so that the serving is spread. */
static int add_contacts(const struct team *team, const struct card *cards)
{
    int error = 0;

    for (int pass = 0; pass < 2; pass++)
        for (int rank = 0; rank < team->size && !error; rank++)
            if (team->members[rank].local_rank == (pass ? 0 : team->members[team->rank].local_rank))
                error = add_contact(&cards[rank], team, rank);
    pthread_mutex_lock(&mutex);
    HASH_SORT(contacts, by_name);
    pthread_mutex_unlock(&mutex);
    return error;
}

int remote_introduce(MPI_Comm comm, struct team *team)
{
    struct introduction *introduction;
    struct card own = {0};

    LL_SEARCH_SCALAR(introductions, introduction, team, team);
    if (introduction || team->nodes == 1)
        return 0;
    struct card *cards = calloc((size_t)team->size, sizeof *cards);
    introduction = calloc(1, sizeof *introduction);
    int error =
        agree_on_error(comm, cards && introduction ? part_service_start(&own.credentials) : ENOMEM);
    if (!error && cards && introduction) {
        snprintf(own.node, sizeof own.node, "%s", tier_node_name());
        PMPI_Allgather(&own, sizeof own, MPI_BYTE, cards, sizeof own, MPI_BYTE, comm);
        introduction->team = team;
        team_hold(team);
        PMPI_Comm_split(comm, 0, 0, &introduction->comm);
        LL_APPEND(introductions, introduction);
        error = agree_on_error(comm, add_contacts(team, cards));
    } else {
        free(introduction);
    }
    free(cards);
    return error;
}

void remote_finish(void)
{
    struct introduction *introduction, *next;

    LL_FOREACH (introductions, introduction)
        team_barrier_asleep(introduction->comm);
    part_service_stop();
    LL_FOREACH_SAFE (introductions, introduction, next) {
        PMPI_Comm_free(&introduction->comm);
        team_leave(introduction->team);
        free(introduction);
    }
    introductions = NULL;
}

bool remote_is_here(const struct holder *holder)
{
    return strcmp(holder->node, tier_node_name()) == 0;
}

int remote_node_count(void)
{
    pthread_mutex_lock(&mutex);
    int count = (int)HASH_COUNT(contacts);
    pthread_mutex_unlock(&mutex);
    return count ? count : 1;
}

int remote_next_node(char node[NODE_NAME_SIZE])
{
    const struct contact *contact = find_contact(node);

    if (!contact)
        return EHOSTUNREACH;
    pthread_mutex_lock(&mutex);
    contact = contact->hh.next ? contact->hh.next : contacts;
    pthread_mutex_unlock(&mutex);
    memcpy(node, contact->card.node, NODE_NAME_SIZE);
    return 0;
}

int remote_ask(const struct holder *holder, struct message *message, const char *data, void *reply)
{
    const struct contact *contact = find_contact(holder->node);
    size_t folder_size = strlen(holder->tier) + 1;
    size_t data_size = data ? (size_t)(message->end - message->start) : 0;
    struct call call = {.payload_size = folder_size + data_size, .reply = reply};
    char *payload = buffer_take(call.payload_size);

    if (!payload)
        return ENOMEM;
    memcpy(payload, holder->tier, folder_size);
    if (data)
        memcpy(payload + folder_size, data, data_size);
    message->ticket = holder->part;

    if (!part_service_check(message, payload, call.payload_size, &call.reply_size)) {
        message->error = EINVAL;
    } else if (remote_is_here(holder)) {
        part_service_answer(message, payload, reply);
    } else if (contact) {
        call.message = *message;
        call.message.credentials = contact->card.credentials;
        call.payload = payload;
        port_call(contact->transport, (struct address){contact->address, contact->address_size},
                  &call);
        *message = call.message;
    } else {
        message->error = EHOSTUNREACH;
    }
    buffer_return(payload);
    return message->error;
}

static int list(const struct holder *holder, bool clean, struct segments *extents, int64_t *syncs)
{
    enum { AT_A_TIME = 512 };
    struct extent some[AT_A_TIME];
    int error = 0, got = AT_A_TIME;

    *extents = (struct segments){0};
    for (int64_t from = 0; got == AT_A_TIME && !error;) {
        struct message message = {.kind = ASK_EXTENTS,
                                  .flags = clean,
                                  .start = from,
                                  .end = INT64_MAX,
                                  .pieces = AT_A_TIME};

        error = remote_ask(holder, &message, NULL, some);
        *syncs = message.value;
        for (got = 0; !error && got < AT_A_TIME && some[got].start < some[got].end; got++) {
            from = some[got].end;
            error = segments_add(extents, (struct segment){.extent = some[got]}) ? 0 : ENOMEM;
        }
    }
    return error;
}

int remote_extents(const struct holder *holder, struct segments *extents, int64_t *syncs)
{
    return list(holder, false, extents, syncs);
}

int remote_find_copy(struct holder *holder, struct stamp stamp, struct segments *extents)
{
    struct message message = {.kind = ASK_COPY, .end = sizeof stamp};

    holder->part = 1;
    int error = remote_ask(holder, &message, (const char *)&stamp, NULL);
    holder->part = message.value;
    return error ? error : list(holder, true, extents, &message.value);
}

static int move(const struct holder *holder, struct message request, char *data,
                struct extent range)
{
    int error = 0;

    for (int64_t at = range.start; at < range.end && !error; at += MOST_PART_BYTES) {
        struct message message = request;
        char *bytes = data + (at - range.start);

        message.start = at;
        message.end = smaller(range.end, at + MOST_PART_BYTES);
        error = request.kind != ASK_OVERWRITE ? remote_ask(holder, &message, NULL, bytes)
                                              : remote_ask(holder, &message, bytes, NULL);
    }
    return error;
}

int remote_read(const struct holder *holder, bool dirty, char *data, struct extent range)
{
    return move(holder, (struct message){.kind = ASK_READ, .flags = dirty}, data, range);
}

int remote_read_raw(const struct holder *holder, char *data, struct extent range)
{
    return move(holder, (struct message){.kind = ASK_READ_RAW}, data, range);
}

int remote_overwrite(const struct holder *holder, const char *data, struct extent range)
{
    return move(holder, (struct message){.kind = ASK_OVERWRITE}, (char *)data, range);
}

int remote_sync(const struct holder *holder)
{
    return remote_ask(holder, &(struct message){.kind = ASK_SYNC}, NULL, NULL);
}

int remote_cut(const struct holder *holder, int64_t size)
{
    return remote_ask(holder, &(struct message){.kind = ASK_CUT, .start = size, .end = size}, NULL,
                      NULL);
}

int remote_drain(const struct holder *holder)
{
    return remote_ask(holder, &(struct message){.kind = ASK_DRAIN}, NULL, NULL);
}

int remote_discard(const struct holder *holder)
{
    return remote_ask(holder, &(struct message){.kind = ASK_DISCARD}, NULL, NULL);
}
