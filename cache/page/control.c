/* What concerns a whole file: its size, its shared pointer, and what other opens see of it.
 *
 * No rank keeps the size. Each shard knows how far the writes that it saw reach, and the size is
 * the largest of these. No message drops stale pages either: a rank that has to start afresh notes
 * the time, and its reads refuse whatever was read from storage before then. */
#include "cache/page/internal.h"

#include "runtime/stamp.h"

#include <errno.h>
#include <utlist.h>

int control_check_file(struct page_cache *cache)
{
    struct store_status status;

    pthread_mutex_lock(&cache->status_mutex);
    int64_t asked = clock_now();
    int error = cache->options.store->status(cache->options.store, &status);
    if (!error) {
        if (cache->status_is_racy || status.changed != cache->status.changed ||
            status.version != cache->status.version || status.size != cache->status.size)
            raise_to(&cache->fresh_since, clock_now());
        cache->status.changed = status.changed;
        cache->status.version = status.version;
        cache->status.size = status.size;
        cache->status_is_racy = stamp_racy_for(status.changed) > 0;
        cache->status_at = asked;
        cache->known_size = status.size;
        if (!cache->status.inode) {
            cache->status.device = status.device;
            cache->status.inode = status.inode;
        }
    }
    pthread_mutex_unlock(&cache->status_mutex);
    return error;
}

static void refresh(struct page_cache *cache)
{
    struct store_status status;
    int64_t asked = clock_now();

    raise_to(&cache->fresh_since, asked);
    if (cache->options.read_only) {
        cache->status_at = 0; /* its next read looks at the file */
        return;
    }
    cache->known_size = 0;
    if (cache->options.store->status(cache->options.store, &status) != 0)
        return; /* the handle's own next storage call will meet the fault */
    for (int i = 0; i < cache->options.team->local_size; i++) {
        shard_adopt_size(home_enter(cache, i), status.size, asked);
        home_leave(cache, i);
    }
}

/* The list changes only in an open or a close, which cannot run beside the caller. */
void control_refresh_others(const struct page_cache *cache)
{
    struct page_cache *other;

    DL_FOREACH (open_caches.list, other)
        if (other != cache && other->status.device == cache->status.device &&
            other->status.inode == cache->status.inode)
            refresh(other);
}

static int visit_every_home(struct page_cache *cache, struct operation operation)
{
    struct errand errands[MOST_ERRANDS];
    int ranks = cache->geometry.ranks, error = 0;

    for (int first = 0; first < ranks; first += MOST_ERRANDS) {
        int count = (int)smaller(ranks - first, MOST_ERRANDS);

        for (int i = 0; i < count; i++) {
            errands[i].home = (cache->options.team->rank + first + i) % ranks;
            errands[i].operation = operation;
        }
        int failure = errands_run(cache, errands, count);
        error = error ? error : failure;
    }
    return error;
}

/* Collective. It comes to the same, with no request. */
static int visit_own_homes(struct page_cache *cache, struct operation operation)
{
    struct errand errand = {.home = cache->own_home, .operation = operation};

    return agree_on_error(cache->options.comm, errands_run(cache, &errand, 1));
}

/* Two rounds, because one home's pages may be stored through another rank, their keeper. */
static int sync_by(struct page_cache *cache, int (*visit)(struct page_cache *, struct operation))
{
    struct store *store = cache->options.store;
    struct store_status status = {0};
    int write_error = visit(cache, (struct operation){.kind = OPERATION_WRITE_BACK});
    bool seen = cache->options.plain_store && store->status(store, &status) == 0;
    int sync_error = visit(cache, (struct operation){.kind = OPERATION_SYNC,
                                                     .flags = seen ? FLAG_SIZE_SEEN : 0,
                                                     .value = status.size});
    int failure = cache->node->failure;

    raise_to(&cache->fresh_since, clock_now());
    cache->known_size = 0;
    control_refresh_others(cache);
    return failure ? failure : write_error ? write_error : sync_error;
}

int page_cache_sync(struct page_cache *cache)
{
    return sync_by(cache, visit_every_home);
}

int page_cache_sync_all(struct page_cache *cache)
{
    PMPI_Barrier(cache->options.comm);
    return sync_by(cache, visit_own_homes);
}

int page_cache_failure(const struct page_cache *cache)
{
    return cache->node->failure;
}

int64_t page_cache_size_at_open(const struct page_cache *cache)
{
    return cache->known_size;
}

int page_cache_size(struct page_cache *cache, int64_t *size)
{
    int error;

    if (cache->options.read_only) {
        error = control_check_file(cache);
        *size = cache->known_size;
        return error;
    }
    page_cache_send_gathered(cache);
    error = errand_call_nodes(cache, (struct message){.kind = MESSAGE_SIZE}, size);
    *size = larger(*size, home_node_size(cache));
    if (!error)
        raise_to(&cache->known_size, *size);
    return error;
}

void control_await_workers(struct page_cache *cache, enum worker_kind kind)
{
    if (open_caches.workers[kind])
        workers_wait(open_caches.workers[kind], &cache->tasks[kind]);
}

int control_settle(struct page_cache *cache, int64_t size)
{
    struct operation write_back = {.kind = OPERATION_WRITE_BACK, .flags = FLAG_FINAL};

    borrower_return_all(cache);
    home_discard(cache, size);
    home_run(cache, own_local_rank(cache), &write_back);
    control_await_workers(cache, LOAN_WORKERS); /* a late recall must still find its borrower */
    /* A plain store with nothing to publish, as after a sync, is spared the second round. */
    struct shard *shard = home_enter(cache, own_local_rank(cache));
    enum { ERROR, UNPUBLISHED, VALUES };
    int most[VALUES] = {[ERROR] = (int)larger(write_back.error, cache->node->failure),
                        [UNPUBLISHED] = !cache->options.plain_store ||
                                        (shard->stored_at && shard->stored_at >= shard->synced)};
    home_leave(cache, own_local_rank(cache));
    PMPI_Allreduce(MPI_IN_PLACE, most, VALUES, MPI_INT, MPI_MAX, cache->options.comm);
    int error = most[ERROR];
    if (!most[UNPUBLISHED])
        return error;

    int publish_error = cache->options.store->publish(cache->options.store);
    int failure = cache->node->failure;
    return agree_on_error(cache->options.comm, failure ? failure : error ? error : publish_error);
}

/* Every node cuts the file, so that none of their file system clients keeps the old tail. */
static int shrink(struct page_cache *cache, int64_t size)
{
    int error = control_settle(cache, size);

    if (!error) {
        home_discard(cache, round_down(size, cache->geometry.page_size));
        if (own_local_rank(cache) == 0)
            error = cache->options.store->truncate(cache->options.store, size);
        error = agree_on_error(cache->options.comm, error);
    }
    if (error)
        cache->node->failure = error; /* pages past the cut are gone, but the file was not cut */
    return error;
}

int page_cache_resize(struct page_cache *cache, int64_t size)
{
    struct store *store = cache->options.store;
    int64_t before;
    int error;

    if (size > LARGEST_OFFSET)
        return EFBIG;
    PMPI_Barrier(cache->options.comm);
    borrower_return_all(cache);
    before = cache->own->end;
    PMPI_Allreduce(MPI_IN_PLACE, &before, 1, MPI_INT64_T, MPI_MAX, cache->options.comm);
    if (size < before)
        error = shrink(cache, size);
    else
        error = agree_on_error(cache->options.comm,
                               cache->options.team->rank == 0 ? store->truncate(store, size) : 0);
    if (error)
        return error;

    shard_set_size(home_enter(cache, own_local_rank(cache)), size, clock_now());
    home_leave(cache, own_local_rank(cache));
    cache->known_size = size;
    PMPI_Barrier(cache->options.comm);
    return 0;
}

/* Where storage cannot set space aside, writing zeros does. */
static int append_zeros(struct page_cache *cache, int64_t size)
{
    static char zeros[64 * KIB];
    static const int64_t start = 0, length = sizeof zeros;
    int64_t end;
    int error = page_cache_size(cache, &end);
    struct movement movement = {.rest = {.write = true,
                                         .file = pattern_contiguous(end),
                                         .memory = {.starts = &start,
                                                    .lengths = &length,
                                                    .blocks = 1,
                                                    .size = length,
                                                    .origin = (intptr_t)zeros},
                                         .length = size - end}};

    if (error || size <= end)
        return error;
    error = move_through_pool(cache, &movement, LARGEST_OFFSET);
    return error ? error
                 : visit_every_home(cache, (struct operation){.kind = OPERATION_WRITE_BACK});
}

int page_cache_reserve(struct page_cache *cache, int64_t size)
{
    struct store *store = cache->options.store;
    int error = size > LARGEST_OFFSET ? EFBIG : store->reserve(store, size);

    if (error == EOPNOTSUPP)
        return append_zeros(cache, size);
    if (!error) {
        shard_note_stored(home_enter(cache, own_local_rank(cache)), size, clock_now());
        home_leave(cache, own_local_rank(cache));
    }
    return error;
}

/* The first home's shard holds the shared pointer. */
static int move_pointer(struct page_cache *cache, unsigned flags, int64_t value, int64_t *before)
{
    struct errand errand = {
        .operation = {.kind = OPERATION_POINTER, .flags = flags, .value = value}};
    int error = value < 0 || value > LARGEST_OFFSET ? EINVAL : errands_run(cache, &errand, 1);

    *before = errand.operation.value;
    return error;
}

int page_cache_advance_pointer(struct page_cache *cache, int64_t step, int64_t *before)
{
    return move_pointer(cache, 0, step, before);
}

int page_cache_set_pointer(struct page_cache *cache, int64_t position)
{
    int64_t before;

    return move_pointer(cache, FLAG_OVERWRITE, position, &before);
}
