/* Takes operations to their homes. On this node the calling thread does the work itself. */
#include "cache/page/internal.h"

#include "runtime/buffers.h"
#include "runtime/warn.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static int rank_of(const struct page_cache *cache, const struct errand *errand)
{
    return cache->options.homes ? cache->options.homes[errand->home] : errand->home;
}

bool errand_is_near(const struct page_cache *cache, const struct errand *errand)
{
    return team_is_near(cache->options.team, rank_of(cache, errand));
}

void errand_insist(const struct page_cache *cache, int error)
{
    if (error) {
        warn_once("%s: lost touch with another node, and must stop: %s", cache->options.name,
                  strerror(error));
        abort();
    }
}

static void send_call(struct page_cache *cache, struct port *port, int rank, struct call *call)
{
    call->message.credentials = cache->service.credentials;
    port_send(port, team_address(cache->options.team, rank), call);
    count(cache->options.counters, COUNT_MESSAGES, 1);
}

int errand_call(struct page_cache *cache, int rank, struct call *call)
{
    struct port *port = port_take(cache->options.team->network.transport);

    send_call(cache, port, rank, call);
    port_wait(port);
    port_return(port);
    return call->message.error;
}

int errand_call_nodes(struct page_cache *cache, struct message request, int64_t *largest)
{
    const struct team *team = cache->options.team;
    struct call calls[MOST_ERRANDS];
    int error = 0;

    *largest = 0;
    if (team->nodes == 1)
        return 0;
    struct port *port = port_take(cache->options.team->network.transport);
    for (int node = 0; node < team->nodes;) {
        int sent = 0;

        for (; node < team->nodes && sent < MOST_ERRANDS; node++) {
            if (team_is_near(team, team->leaders[node]))
                continue;
            calls[sent] = (struct call){.message = request};
            send_call(cache, port, team->leaders[node], &calls[sent++]);
        }
        port_wait(port);
        for (int i = 0; i < sent; i++) {
            *largest = larger(*largest, calls[i].message.value);
            error = error ? error : calls[i].message.error;
        }
    }
    port_return(port);
    return error;
}

/* Several pieces travel packed in a buffer, after their list. One travels from where it is. */
static int pack(const struct page_cache *cache, struct errand *errand)
{
    const struct operation *operation = &errand->operation;
    size_t list_size = protocol_list_size(operation->piece_count), bytes = 0;
    bool write = operation->kind == OPERATION_WRITE;
    char *data = operation->piece_count ? operation->pieces->memory : operation->claimed;

    for (int64_t i = 0; i < operation->piece_count; i++)
        bytes += (size_t)operation->pieces[i].length;
    if (operation->kind == OPERATION_CLAIM)
        bytes = (size_t)protocol_claims(&cache->geometry, operation->range);
    if (list_size) {
        if (!(errand->buffer = buffer_take(list_size + bytes)))
            return ENOMEM;
        data = errand->buffer + list_size;
    }
    errand->call = (struct call){.message = protocol_request(operation, clock_now()),
                                 .payload = list_size ? errand->buffer : data,
                                 .payload_size = list_size + (write ? bytes : 0),
                                 .reply = data,
                                 .reply_size = write ? 0 : bytes};

    for (int64_t i = 0; list_size && i < operation->piece_count; i++) {
        struct piece piece = operation->pieces[i];

        ((struct extent *)errand->buffer)[i] =
            (struct extent){piece.offset, piece.offset + piece.length};
        if (write)
            data = mempcpy(data, piece.memory, (size_t)piece.length);
    }
    return 0;
}

static void unpack(struct errand *errand)
{
    struct operation *operation = &errand->operation;
    const char *data = errand->call.reply;

    protocol_get_result(&errand->call.message, operation);
    if (errand->buffer && operation->kind == OPERATION_READ && !operation->error) {
        for (int64_t i = 0; i < operation->piece_count; i++) {
            memcpy(operation->pieces[i].memory, data, (size_t)operation->pieces[i].length);
            data += operation->pieces[i].length;
        }
    }
    buffer_return(errand->buffer);
}

static void count_outcome(struct page_cache *cache, const struct errand *errand)
{
    const struct team *team = cache->options.team;
    struct counters *counters = cache->options.counters;

    if (errand->operation.lock_waits)
        count(counters, COUNT_LOCK_WAITS, errand->operation.lock_waits);
    if (errand->operation.flags & FLAG_LOAN)
        return; /* its pages are counted where they are used */
    count(counters,
          rank_of(cache, errand) == team->rank ? COUNT_HITS_OWN
          : errand_is_near(cache, errand)      ? COUNT_HITS_NODE
                                               : COUNT_HITS_REMOTE,
          errand->operation.hits);
    count(counters, COUNT_MISSES, errand->operation.misses);
}

/* Gets the homes of this node working side by side, before waiting for each in turn. This takes no
 * locks: a thread that sleeps at one home must hold up nobody at another. */
static void start_near(struct page_cache *cache, struct errand *errand)
{
    struct operation *operation = &errand->operation;
    int local_rank = cache->options.team->members[rank_of(cache, errand)].local_rank;
    bool reads = operation->kind == OPERATION_READ && operation->piece_count;

    if (!reads && operation->kind != OPERATION_WRITE_BACK && operation->kind != OPERATION_SYNC)
        return;
    struct shard *shard = home_enter(cache, local_rank);
    if (reads)
        shard_prefetch(shard, operation, clock_now());
    else
        shard_step(shard, operation, clock_now());
    home_leave(cache, local_rank);
}

int errands_run(struct page_cache *cache, struct errand *errands, int count)
{
    const struct team *team = cache->options.team;
    struct port *port = NULL;
    int error = 0;

    for (struct errand *errand = errands; errand < errands + count; errand++) {
        errand->operation.rank = team->rank;
        errand->buffer = NULL;
        if (errand_is_near(cache, errand)) {
            if (count > 1)
                start_near(cache, errand);
            continue;
        }
        port = port ? port : port_take(cache->options.team->network.transport);
        int refusal = pack(cache, errand);
        if (refusal)
            errand->call.message =
                (struct message){.error = refusal, .ticket = errand->operation.ticket};
        else
            send_call(cache, port, rank_of(cache, errand), &errand->call);
    }
    /* A large message moves only while its sender attends to it, so the far ones are seen through
     * first; a near home may keep this thread asleep for long. */
    if (port) {
        port_wait(port);
        port_return(port);
    }
    for (struct errand *errand = errands; errand < errands + count; errand++) {
        if (errand_is_near(cache, errand))
            home_run(cache, team->members[rank_of(cache, errand)].local_rank, &errand->operation);
        else
            unpack(errand);
        count_outcome(cache, errand);
        error = error ? error : errand->operation.error;
    }
    return error;
}
