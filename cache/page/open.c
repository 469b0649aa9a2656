/* Sets a file's cache up and takes it down. */
#include "cache/page/internal.h"

#include "runtime/random.h"
#include "runtime/shared_memory.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>
#include <utlist.h>

struct open_caches open_caches = {.mutex = PTHREAD_MUTEX_INITIALIZER};

static int start_workers(const struct page_cache_options *options)
{
    bool networked = options->team->nodes > 1;
    const struct {
        int most;
        size_t scratch_size;
    } needs[WORKER_KINDS] = {[GATHER_WORKERS] = {options->gathers, 0},
                             [LOAN_WORKERS] = {networked ? 2 : 0, LOAN_SCRATCH_SIZE},
                             [STORAGE_WORKERS] = {SHARD_JOBS, JOB_SCRATCH_SIZE},
                             [KEEPER_WORKERS] = {networked ? 2 : 0, 0}};
    int error = 0;

    for (int kind = 0; kind < WORKER_KINDS && !error; kind++)
        if (needs[kind].most && !open_caches.workers[kind])
            error = workers_start(&open_caches.workers[kind], needs[kind].most,
                                  needs[kind].scratch_size);
    return error;
}

void page_cache_stop(void)
{
    for (int kind = 0; kind < WORKER_KINDS; kind++) {
        workers_stop(open_caches.workers[kind]);
        open_caches.workers[kind] = NULL;
    }
}

static void join_list(struct page_cache *cache)
{
    pthread_mutex_lock(&open_caches.mutex);
    DL_APPEND(open_caches.list, cache);
    budget_feed(cache);
    pthread_mutex_unlock(&open_caches.mutex);
}

static void free_memory(struct task *task, void *scratch)
{
    struct page_cache *cache = CONTAINER_OF(task, struct page_cache, job_task);

    (void)scratch;
    shared_memory_close(&cache->mapping);
    free(cache);
}

static void destroy(struct page_cache *cache)
{
    if (cache->prev) {
        io_thread_remove(&cache->service);
        pthread_mutex_lock(&open_caches.mutex);
        DL_DELETE(open_caches.list, cache);
        budget_trim();
        pthread_mutex_unlock(&open_caches.mutex);
        for (int kind = 0; kind < WORKER_KINDS; kind++)
            control_await_workers(cache, kind);
        count(cache->options.counters, COUNT_EVICTIONS, cache->own->evictions);
    }
    /* Giving a full pool back to the system takes milliseconds, which the program need not wait. */
    static struct task_group freeing;
    cache->job_task = (struct task){.run = free_memory, .group = &freeing};
    if (open_caches.workers[STORAGE_WORKERS])
        workers_submit(open_caches.workers[STORAGE_WORKERS], &cache->job_task);
    else
        free_memory(&cache->job_task, NULL);
}

/* Collective on the node, whose leader makes the memory. */
static int map_node(struct page_cache *cache)
{
    const struct team *team = cache->options.team;
    bool leads = own_local_rank(cache) == 0;
    struct {
        int error;
        struct descriptor_name name;
    } offer = {0};

    cache->shards_at = (size_t)sysconf(_SC_PAGESIZE);
    cache->shard_size = shard_size(cache->geometry, cache->options.pool_size);
    size_t size = cache->shards_at + (size_t)team->local_size * cache->shard_size;
    if (leads)
        offer.error = shared_memory_create(size, &cache->mapping, &offer.name);
    PMPI_Bcast(&offer, sizeof offer, MPI_BYTE, 0, team->node);
    int error =
        offer.error || leads ? offer.error : shared_memory_open(offer.name, size, &cache->mapping);
    cache->node = (void *)cache->mapping.memory;
    return error;
}

/* Collective. Agrees on the size, which clients of a loose file system may see differently, on
 * standing aside, and on the credentials, which rank 0 draws. */
static int introduce(struct page_cache *cache, MPI_Comm comm, struct credentials *credentials)
{
    struct {
        uint64_t error, size, wants_pool;
        struct credentials credentials;
    } most = {.error = cache ? (uint64_t)control_check_file(cache) : ENOMEM};

    if (!most.error) {
        most.size = (uint64_t)cache->known_size;
        most.wants_pool = !cache->options.stands_aside;
        if (cache->options.team->rank == 0)
            most.error = (uint64_t)random_bytes(&most.credentials, sizeof most.credentials);
    }
    /* With their top bits clear, rank 0's numbers are the largest. */
    most.credentials.service >>= 1, most.credentials.key[0] >>= 1, most.credentials.key[1] >>= 1;
    PMPI_Allreduce(MPI_IN_PLACE, &most, sizeof most / sizeof(uint64_t), MPI_INT64_T, MPI_MAX, comm);
    *credentials = most.credentials;
    if (cache) {
        cache->known_size = (int64_t)most.size;
        cache->fresh_since = 0;
        cache->options.stands_aside = !most.wants_pool;
        cache->options.gathers &= most.wants_pool;
    }
    return (int)most.error;
}

static void initialise(struct page_cache *cache, const struct page_cache_options *options)
{
    *cache = (struct page_cache){
        .options = *options,
        .geometry = geometry_make(options->page_size, options->pool_size, options->team->size),
        .own_home = options->homes ? 0 : options->team->rank,
        .status_mutex = PTHREAD_MUTEX_INITIALIZER,
        .gather = {.mutex = PTHREAD_MUTEX_INITIALIZER, .due = NEVER}};
    cache->bypass_above =
        options->quick_store ? cache->geometry.stripe_size - 1 : options->pool_size / 2;
    if (options->homes)
        cache->geometry.homes = options->home_count;
    while (options->homes && options->homes[cache->own_home] != options->team->rank)
        cache->own_home++;
}

int page_cache_open(const struct page_cache_options *options, struct page_cache **result)
{
    struct page_cache *cache = malloc(sizeof *cache);
    struct credentials credentials;

    if (cache)
        initialise(cache, options);
    int error = introduce(cache, options->comm, &credentials);
    if (error || !cache) {
        free(cache);
        return error;
    }
    if (!(error = map_node(cache)) && !(error = start_workers(&cache->options)) &&
        !(error = home_init(cache, cache->known_size)) &&
        !(error = server_start(cache, credentials)))
        join_list(cache);
    error = agree_on_error(options->comm, error);
    if (error)
        destroy(cache);
    else
        *result = cache;
    return error;
}

int page_cache_close(struct page_cache *cache, int64_t *size)
{
    int error = control_settle(cache, LARGEST_OFFSET);

    *size = larger(cache->own->end, cache->known_size);
    if (!cache->options.read_only)
        control_refresh_others(cache);
    destroy(cache);
    return error;
}
