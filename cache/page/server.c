/* Serves other nodes' requests on the I/O thread. An operation that has to wait is parked, and is
 * stepped again whenever the shard changes. */
#include "cache/page/internal.h"

#include "runtime/buffers.h"

#include <errno.h>
#include <stdlib.h>
#include <utlist.h>

struct served {
    struct page_cache *cache;
    struct request *request;
    struct task task;
    struct served *prev, *next;
    struct operation operation;
    struct piece pieces[];
};

static void answer(struct served *served)
{
    protocol_put_result(&served->operation, &served->request->message);
    listener_reply(served->request);
    buffer_return(served);
}

/* Steps the newcomer, or all that are parked if there is none. */
static void step(struct page_cache *cache, struct served *newcomer)
{
    struct served *served, *next, *done = NULL;
    struct shard *shard = home_enter(cache, own_local_rank(cache));

    if (newcomer) {
        DL_APPEND(cache->parked, newcomer);
        shard->parked++;
    }
    for (served = newcomer ? newcomer : cache->parked; served; served = next) {
        next = served->next;
        if (shard_step(shard, &served->operation, clock_now())) {
            DL_DELETE(cache->parked, served);
            DL_APPEND(done, served);
            shard->parked--;
        }
    }
    home_leave(cache, own_local_rank(cache));
    DL_FOREACH_SAFE (done, served, next)
        answer(served);
}

/* On a worker: a storage call for a stripe of which this rank is the keeper. */
static void keep(struct task *task, void *scratch)
{
    struct served *served = CONTAINER_OF(task, struct served, task);
    struct page_cache *cache = served->cache;
    struct store *store = cache->options.store;
    struct request *request = served->request;
    int64_t offset = request->message.start, length = request->message.end - offset, as_of;

    (void)scratch;
    if (request->message.kind == MESSAGE_KEEPER_WRITE)
        request->message.error = home_store(cache, request->payload, offset, length);
    else if (!(request->message.error = store->refresh(
                   store, protocol_fresh_since(&request->message, clock_now()), &as_of)))
        request->message.error = store->read(store, request->reply, offset, length);
    buffer_return(served);
    io_thread_reply(request);
}

static void refuse(struct request *request, int error)
{
    request->message.error = error;
    listener_reply(request);
}

/* These need no memory, so they cannot fail. */
static bool answer_at_once(struct page_cache *cache, struct message *message)
{
    int none = 0;

    switch (message->kind) {
    case MESSAGE_SIZE:
        message->value = home_node_size(cache);
        return true;
    case MESSAGE_FAILURE:
        atomic_compare_exchange_strong(&cache->node->failure, &none, (int)message->value);
        return true;
    case MESSAGE_RECALL:
        borrower_take_recall(cache, message->start);
        return true;
    default:
        return false;
    }
}

/* A request with no pieces may be giving a lock back, which must not fail. */
static struct served *allocate(int32_t pieces)
{
    struct served *served;

    while (!(served = buffer_take(sizeof *served + (size_t)pieces * sizeof(struct piece))) &&
           !pieces)
        await_memory();
    return served;
}

static void serve(struct service *service, struct request *request)
{
    struct page_cache *cache = CONTAINER_OF(service, struct page_cache, service);
    struct message *message = &request->message;
    struct served *served = NULL;

    if (!protocol_check(&cache->geometry, cache->own_home, message, request->payload,
                        request->payload_size, &request->reply_size)) {
        io_thread_refuse(service, request);
        return;
    }
    if (answer_at_once(cache, message)) {
        listener_reply(request);
        return;
    }
    if ((request->reply_size && !(request->reply = buffer_take(request->reply_size))) ||
        !(served = allocate(message->pieces))) {
        refuse(request, ENOMEM);
        return;
    }
    *served = (struct served){.cache = cache, .request = request};

    switch (message->kind) {
    case MESSAGE_KEEPER_READ:
    case MESSAGE_KEEPER_WRITE:
        served->task = (struct task){.run = keep, .group = &cache->tasks[KEEPER_WORKERS]};
        workers_submit(open_caches.workers[KEEPER_WORKERS], &served->task);
        break;
    default:
        served->operation = protocol_operation(message, request->payload, request->reply,
                                               served->pieces, clock_now());
        served->operation.mapping = &cache->mapping;
        step(cache, served);
    }
}

static void feed_if_hungry(struct page_cache *cache)
{
    struct shard *shard = home_enter(cache, own_local_rank(cache));
    bool hungry = shard_needs_feeding(shard);

    pthread_mutex_unlock(&shard->mutex); /* nothing changed, so there is nothing to announce */
    if (hungry) {
        pthread_mutex_lock(&open_caches.mutex);
        budget_feed(cache);
        pthread_mutex_unlock(&open_caches.mutex);
    }
}

static int64_t tend(struct service *service)
{
    struct page_cache *cache = CONTAINER_OF(service, struct page_cache, service);
    feed_if_hungry(cache);
    if (cache->parked)
        step(cache, NULL);
    return smaller(home_tend(cache), gather_tend(cache));
}

int server_start(struct page_cache *cache, struct credentials credentials)
{
    cache->service = (struct service){.credentials = credentials,
                                      .largest_payload = LARGEST_PAYLOAD,
                                      .counters = cache->options.counters,
                                      .serve = serve,
                                      .tend = tend,
                                      .attention = &cache->own->attention};
    return io_thread_add(&cache->service);
}
