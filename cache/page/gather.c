/* consistency=mpi: a process's small writes gather in its own memory, and go to their homes as one
 * noncontiguous write. That happens when the batch is full or 20 ms old, and before anything of
 * the same process that could tell the difference. */
#include "cache/page/internal.h"

#include "runtime/buffers.h"

#include <string.h>

#define OLDEST_BATCH (20 * MILLISECOND)

enum { BATCH_BYTES = 256 * 1024, BATCH_PIECES = 4096, LONGEST_GATHERED = BATCH_BYTES / 8 };

struct gathered {
    int64_t pieces, bytes;
    struct extent bounds;
    int64_t starts[BATCH_PIECES], lengths[BATCH_PIECES];
    char data[BATCH_BYTES];
};

/* The writes have long since returned, so a failure sticks to the file. */
static void send_batch(struct page_cache *cache)
{
    struct gathered *batch = cache->gather.batch;

    if (!batch)
        return;
    struct movement movement = {.rest = {.write = true,
                                         .file = {.starts = batch->starts,
                                                  .lengths = batch->lengths,
                                                  .blocks = batch->pieces,
                                                  .size = batch->bytes},
                                         .memory = pattern_contiguous((intptr_t)batch->data),
                                         .length = batch->bytes}};
    int error = move_through_pool(cache, &movement, LARGEST_OFFSET);

    if (error)
        home_fail(cache, error);
    raise_to(&cache->known_size, movement.size);
    buffer_return(batch);
    cache->gather.batch = NULL;
}

void page_cache_send_gathered(struct page_cache *cache)
{
    if (!cache->options.gathers)
        return;
    pthread_mutex_lock(&cache->gather.mutex);
    send_batch(cache);
    pthread_mutex_unlock(&cache->gather.mutex);
}

void gather_make_way(struct page_cache *cache, const struct transfer *transfer)
{
    if (!cache->options.gathers || !transfer->length)
        return;
    pthread_mutex_lock(&cache->gather.mutex);
    const struct gathered *batch = cache->gather.batch;
    if (batch && (transfer->file.blocks ||
                  (pattern_position(&transfer->file) < batch->bounds.end &&
                   batch->bounds.start < pattern_end(&transfer->file, transfer->length))))
        send_batch(cache);
    pthread_mutex_unlock(&cache->gather.mutex);
}

static struct gathered *batch_with_room(struct page_cache *cache, int64_t length)
{
    struct gathered *batch = cache->gather.batch;

    if (batch && batch->pieces < BATCH_PIECES && batch->bytes + length <= BATCH_BYTES)
        return batch;
    send_batch(cache);
    if (!(batch = cache->gather.batch = buffer_take(sizeof *batch)))
        return NULL;
    batch->pieces = batch->bytes = 0;
    batch->bounds = (struct extent){LARGEST_OFFSET, 0};
    if (cache->gather.due == NEVER) {
        cache->gather.due = clock_now() + OLDEST_BATCH;
        cache->own->attention = true;
        doorbell_ring(OWN_DOORBELL);
    }
    return batch;
}

static void append(struct gathered *batch, int64_t offset, const char *memory, int64_t length)
{
    int64_t last = batch->pieces - 1;

    if (last >= 0 && batch->starts[last] + batch->lengths[last] == offset) {
        batch->lengths[last] += length;
    } else {
        batch->starts[batch->pieces] = offset;
        batch->lengths[batch->pieces++] = length;
    }
    memcpy(batch->data + batch->bytes, memory, (size_t)length);
    batch->bytes += length;
    batch->bounds = (struct extent){smaller(batch->bounds.start, offset),
                                    larger(batch->bounds.end, offset + length)};
}

void gather_write(struct page_cache *cache, struct movement *movement)
{
    struct transfer *rest = &movement->rest;

    if (!cache->options.gathers || !rest->write || rest->atomic || rest->length > LONGEST_GATHERED)
        return;
    pthread_mutex_lock(&cache->gather.mutex);
    while (rest->length) {
        int64_t offset = pattern_position(&rest->file);
        int64_t length =
            smaller(rest->length, smaller(pattern_run(&rest->file), pattern_run(&rest->memory)));
        bool valid = offset >= 0 && offset <= LARGEST_OFFSET - length;
        struct gathered *batch = valid ? batch_with_room(cache, length) : NULL;

        if (!batch)
            break;
        append(batch, offset, (const char *)(intptr_t)pattern_position(&rest->memory), length);
        movement_advance(movement, length);
    }
    pthread_mutex_unlock(&cache->gather.mutex);
}

static void send_late(struct task *task, void *scratch)
{
    struct page_cache *cache = CONTAINER_OF(task, struct page_cache, gather.task);

    (void)scratch;
    pthread_mutex_lock(&cache->gather.mutex);
    send_batch(cache);
    cache->gather.due = NEVER;
    pthread_mutex_unlock(&cache->gather.mutex);
}

#define SUBMITTED (NEVER - 1) /* as `due`: send_late is on its way, and no new timer is needed */

int64_t gather_tend(struct page_cache *cache)
{
    int64_t due = cache->gather.due;

    if (due > clock_now())
        return due == SUBMITTED ? NEVER : due;
    cache->gather.due = SUBMITTED;
    cache->gather.task = (struct task){.run = send_late, .group = &cache->tasks[GATHER_WORKERS]};
    workers_submit(open_caches.workers[GATHER_WORKERS], &cache->gather.task);
    return NEVER;
}
