/* A shard at work: its mutex, those who wait for it, and its jobs on the storage workers. */
#include "cache/page/internal.h"

#include "runtime/shared_memory.h"
#include "runtime/warn.h"

#include <string.h>

enum { JOBS_AT_A_TIME = 8 }; /* before a worker lets other files have a turn */

static struct shard *home_shard(const struct page_cache *cache, int local_rank)
{
    return (void *)(cache->mapping.memory + cache->shards_at +
                    (size_t)local_rank * cache->shard_size);
}

struct shard *home_enter(struct page_cache *cache, int local_rank)
{
    struct shard *shard = home_shard(cache, local_rank);

    pthread_mutex_lock(&shard->mutex);
    return shard;
}

/* In the owner's process, gives work that is due to a worker. Returns when to look again. */
static int64_t submit_if_due(struct page_cache *cache, const struct shard *shard, int64_t due,
                             bool *queued, enum worker_kind kind)
{
    if (*queued)
        return NEVER;
    if (shard != cache->own || due == NEVER || due > clock_now())
        return due;
    *queued = true;
    workers_submit(open_caches.workers[kind],
                   kind == LOAN_WORKERS ? &cache->loan_task : &cache->job_task);
    return NEVER;
}

/* Sees to it that jobs and trips that are due, now or later, get a worker. Returns whether the
 * owner's I/O thread has to be told. */
static bool schedule_work(struct page_cache *cache, struct shard *shard)
{
    int64_t next_trip = shard->lendings.wanted ? 0 : shard->loans.due;
    int64_t due = smaller(
        submit_if_due(cache, shard, shard_next_job(shard), &shard->job_queued, STORAGE_WORKERS),
        submit_if_due(cache, shard, next_trip, &shard->trips_queued, LOAN_WORKERS));

    if (shard_needs_feeding(shard))
        due = smaller(due, clock_now() + MILLISECOND);
    if (due >= shard->wake_at)
        return false;
    shard->wake_at = due;
    return true;
}

static void announce_changes(struct page_cache *cache, int local_rank)
{
    struct shard *shard = home_shard(cache, local_rank);
    bool for_owner =
        schedule_work(cache, shard) || shard->hungry || (shard->changed && shard->parked);

    if (shard->changed && shard->sleepers)
        pthread_cond_broadcast(&shard->changes);
    shard->changed = false;
    if (for_owner && !atomic_exchange(&shard->attention, true))
        doorbell_ring(cache->options.team->doorbells[local_rank]);
}

void home_leave(struct page_cache *cache, int local_rank)
{
    announce_changes(cache, local_rank);
    pthread_mutex_unlock(&home_shard(cache, local_rank)->mutex);
}

void home_await_change(struct page_cache *cache, int local_rank)
{
    struct shard *shard = home_shard(cache, local_rank);

    announce_changes(cache, local_rank);
    shard->sleepers++;
    pthread_cond_wait(&shard->changes, &shard->mutex);
    shard->sleepers--;
}

void home_run(struct page_cache *cache, int local_rank, struct operation *operation)
{
    struct shard *shard = home_enter(cache, local_rank);

    operation->mapping = &cache->mapping;
    while (!shard_step(shard, operation, clock_now()))
        home_await_change(cache, local_rank);
    home_leave(cache, local_rank);
}

void home_discard(struct page_cache *cache, int64_t size)
{
    struct shard *shard = home_enter(cache, own_local_rank(cache));

    while (!shard_discard(shard, size))
        home_await_change(cache, own_local_rank(cache));
    home_leave(cache, own_local_rank(cache));
}

int64_t home_tend(struct page_cache *cache)
{
    struct shard *shard = home_enter(cache, own_local_rank(cache));

    shard->wake_at = NEVER;
    schedule_work(cache, shard);
    int64_t due = shard->wake_at;
    home_leave(cache, own_local_rank(cache));
    return due;
}

int64_t home_node_size(const struct page_cache *cache)
{
    int64_t size = 0;

    for (int i = 0; i < cache->options.team->local_size; i++)
        size = larger(size, home_shard(cache, i)->end);
    return size;
}

void home_fail(struct page_cache *cache, int error)
{
    int none = 0;
    int64_t unused;

    if (!atomic_compare_exchange_strong(&cache->node->failure, &none, error))
        return;
    warn_once("%s: data could not be stored: %s", cache->options.name, strerror(error));
    errand_call_nodes(cache, (struct message){.kind = MESSAGE_FAILURE, .value = error}, &unused);
}

int home_store(struct page_cache *cache, const char *data, int64_t offset, int64_t length)
{
    int error = cache->options.store->write(cache->options.store, data, offset, length);

    if (!error) {
        shard_note_stored(home_enter(cache, own_local_rank(cache)), offset + length, clock_now());
        home_leave(cache, own_local_rank(cache));
    }
    return error;
}

/* One storage call of a job, through the stripe's keeper. */
static int move_extent(struct page_cache *cache, const struct job *job, struct extent extent)
{
    struct store *store = cache->options.store;
    char *data = job->data + extent.start;
    int64_t offset = job->offset + extent.start, length = extent_length(extent);
    bool write = job->kind == JOB_WRITE;

    if (job->keeper == NO_KEEPER || team_is_near(cache->options.team, job->keeper))
        return write ? store->write(store, data, offset, length)
                     : store->read(store, data, offset, length);

    struct call call = {.message = {.kind = write ? MESSAGE_KEEPER_WRITE : MESSAGE_KEEPER_READ,
                                    .start = offset,
                                    .end = offset + length,
                                    .age = protocol_age(job->fresh_since, clock_now())},
                        .payload = data,
                        .payload_size = write ? (size_t)length : 0,
                        .reply = data,
                        .reply_size = write ? 0 : (size_t)length};
    return errand_call(cache, job->keeper, &call);
}

static int do_job(struct page_cache *cache, struct job *job)
{
    struct store *store = cache->options.store;
    struct store_status status = {0};
    int64_t as_of;
    int error = 0;

    switch (job->kind) {
    case JOB_FILL:
        if ((error = store->refresh(store, job->fresh_since, &as_of)))
            return error;
        job->began = smaller(job->began, as_of);
        return move_extent(cache, job, (struct extent){0, job->length});
    case JOB_WRITE:
        for (struct extent run = dirty_map_next(&job->dirty, job->bitmap, 0);
             run.start < run.end && !error; run = dirty_map_next(&job->dirty, job->bitmap, run.end))
            error = move_extent(cache, job, run);
        break;
    default:
        if (!(error = store->sync(store)))
            error = store->status(store, &status);
        job->size = status.size;
    }
    if (error)
        home_fail(cache, error);
    return error;
}

static void run_jobs(struct task *task, void *scratch)
{
    struct page_cache *cache = CONTAINER_OF(task, struct page_cache, job_task);
    struct job job = {.data = scratch,
                      .bitmap = (void *)((char *)scratch + LARGEST_STRIPE),
                      .mapping = &cache->mapping};
    struct shard *shard = home_enter(cache, own_local_rank(cache));

    shard->job_queued = false;
    for (int done = 0; done < JOBS_AT_A_TIME && shard_begin_job(shard, &job, clock_now()); done++) {
        home_leave(cache, own_local_rank(cache));
        job.error = do_job(cache, &job);
        home_enter(cache, own_local_rank(cache));
        shard_finish_job(shard, &job, clock_now());
    }
    home_leave(cache, own_local_rank(cache));
}

int home_init(struct page_cache *cache, int64_t file_size)
{
    struct shard *shard = cache->own = home_shard(cache, own_local_rank(cache));
    pthread_mutexattr_t mutex_kind;
    pthread_condattr_t condition_kind;

    shard_init(shard, cache->geometry, cache->options.pool_size, cache->options.team->rank,
               file_size);
    shard->wake_at = NEVER;
    shard->write_only = cache->options.write_only;
    shard->syncs_behind = cache->options.plain_store;
    cache->job_task = (struct task){.run = run_jobs, .group = &cache->tasks[STORAGE_WORKERS]};
    cache->loan_task =
        (struct task){.run = borrower_run_trips, .group = &cache->tasks[LOAN_WORKERS]};

    pthread_mutexattr_init(&mutex_kind);
    pthread_mutexattr_setpshared(&mutex_kind, PTHREAD_PROCESS_SHARED);
    pthread_condattr_init(&condition_kind);
    pthread_condattr_setpshared(&condition_kind, PTHREAD_PROCESS_SHARED);
    int error = pthread_mutex_init(&shard->mutex, &mutex_kind);
    return error ? error : pthread_cond_init(&shard->changes, &condition_kind);
}
