/* Whole jobs on the real page cache, from open to close, in orders that a seed picks.
 *
 * SIMULATION_SEEDS=FIRST-LAST chooses other seeds. */
#include "cache/page/page_cache.h"
#include "runtime/workers.h"
#include "test/simulation/network.h"
#include "test/simulation/oracle.h"
#include "test/simulation/scheduler.h"

#include <criterion/criterion.h>
#include <stdio.h>
#include <string.h>

enum { MOST_FILES = 2 };
enum { PAGE = 4096, PAGE_CELLS = PAGE / CELL, HOT_PAGES = 3, ROUNDS = 12, USUAL_SEEDS = 40 };

/* Less than the timers that would make up for a lost recall or wake-up. */
#define LONGEST_IDLE_WAIT (700 * MILLISECOND)

static struct job {
    int ranks, nodes, threads, files;
    int64_t pool_size;
} job;

static struct file {
    struct store store;
    struct cell stored[CELLS];
    int64_t size;
    struct oracle oracle;
    struct page_cache *caches[MOST_RANKS];
} files[MOST_FILES];

static struct counters counters;
static unsigned seed;

/* ---- Storage ---- */

static void take_time(void)
{
    scheduler_pause(draw(2) ? 0 : draw(500 * MICROSECOND));
}

static struct file *file_of(struct store *store)
{
    take_time();
    return CONTAINER_OF(store, struct file, store);
}

static int store_read(struct store *store, char *data, int64_t offset, int64_t length)
{
    cr_assert(offset >= 0 && offset + length <= CELLS * CELL);
    memcpy(data, (char *)file_of(store)->stored + offset, (size_t)length);
    take_time();
    return 0;
}

static int store_write(struct store *store, const char *data, int64_t offset, int64_t length)
{
    struct file *file = file_of(store);

    cr_assert(offset >= 0 && offset + length <= CELLS * CELL);
    memcpy((char *)file->stored + offset, data, (size_t)length);
    file->size = larger(file->size, offset + length);
    take_time();
    return 0;
}

static int store_refresh(struct store *store, int64_t since, int64_t *as_of)
{
    (void)store, (void)since;
    *as_of = NEVER;
    return 0;
}

static int store_sync(struct store *store)
{
    (void)store;
    take_time();
    return 0;
}

static int store_status(struct store *store, struct store_status *status)
{
    struct file *file = file_of(store);

    *status = (struct store_status){.size = file->size, .inode = (uint64_t)(1 + file - files)};
    take_time();
    return 0;
}

/* ---- The program ---- */

static void expect_prompt(int64_t idle_before, int error, const char *call)
{
    cr_assert_eq(error, 0, "seed %u: a %s fails with %s", seed, call, strerror(error));
    cr_assert_lt(scheduler_idle_time() - idle_before, LONGEST_IDLE_WAIT,
                 "seed %u: a %s waits for a timer", seed, call);
}

/* Returns the cells that were moved. */
static struct extent move(struct file *file, bool write, struct extent extent, struct cell *memory)
{
    int64_t idle_before = scheduler_idle_time();
    struct transfer transfer = {.write = write,
                                .file = pattern_contiguous(extent.start * CELL),
                                .memory = pattern_contiguous((intptr_t)(memory + extent.start)),
                                .length = extent_length(extent) * CELL};

    expect_prompt(idle_before, page_cache_transfer(file->caches[scheduler_rank()], &transfer),
                  write ? "write" : "read");
    return (struct extent){extent.start, extent.start + transfer.length / CELL};
}

/* One thread's memory. */
struct client {
    struct cell cells[CELLS];
    struct knowledge before;
};

static void write_cells(struct client *client, struct file *file, struct extent extent)
{
    int number = oracle_begin_write(&file->oracle, extent, client->cells);

    move(file, true, extent, client->cells);
    oracle_end_write(&file->oracle, number);
}

static void read_cells(struct client *client, struct file *file, struct extent extent)
{
    client->before = file->oracle.known;
    memset(client->cells + extent.start, 0xff, (size_t)extent_length(extent) * CELL);
    struct extent got = move(file, false, extent, client->cells);
    const char *complaint = oracle_judge_read(&file->oracle, &client->before, got, client->cells);

    cr_assert_null(complaint, "seed %u: a read finds %s", seed, complaint);
    cr_assert_geq(got.end, smaller(extent.end, client->before.size), "seed %u: a read ends early",
                  seed);
}

static void expect_stored(const struct file *file, const struct knowledge *before, const char *call)
{
    const char *complaint = oracle_judge_storage(&file->oracle, before, file->stored);

    cr_assert_null(complaint, "seed %u: a %s leaves %s in storage", seed, call, complaint);
}

static void sync_file(struct client *client, struct file *file)
{
    int64_t idle_before = scheduler_idle_time();

    client->before = file->oracle.known;
    expect_prompt(idle_before, page_cache_sync(file->caches[scheduler_rank()]), "sync");
    expect_stored(file, &client->before, "sync");
}

static void access_cells(struct client *client, struct file *file, bool write, int64_t start,
                         int64_t length)
{
    struct extent extent = {start, smaller(start + length, CELLS)};

    (write ? write_cells : read_cells)(client, file, extent);
}

/* Small accesses, enough to earn a loan; mostly of a page that others want too. */
static void burst(struct client *client, struct file *file)
{
    int64_t page = draw(draw(4) ? HOT_PAGES : CELLS / PAGE_CELLS), share_of_writes = draw(3);

    for (int64_t left = draw(40); left > 0; left--)
        access_cells(client, file, draw(2) < share_of_writes, page * PAGE_CELLS + draw(8) * 9,
                     1 + draw(2));
}

static void *work(void *unused)
{
    struct client *client = malloc(sizeof *client);

    (void)unused;
    for (int round = 0; round < ROUNDS; round++) {
        struct file *file = &files[draw(job.files)];
        int64_t choice = draw(16);

        if (choice < 7)
            burst(client, file);
        else if (choice < 11) /* over several homes */
            access_cells(client, file, draw(2), draw(draw(2) ? HOT_PAGES * PAGE_CELLS : CELLS),
                         1 + draw(4 * PAGE_CELLS));
        else if (choice < 13) /* perhaps round the pool */
            access_cells(client, file, draw(2), draw(CELLS / 2), 1 + draw(CELLS));
        else if (choice < 15)
            sync_file(client, file);
        else
            scheduler_pause(draw(draw(4) ? 5 * MILLISECOND : 4 * SECOND));
    }
    free(client);
    return NULL;
}

static void open_file(struct file *file)
{
    struct page_cache_options options = {.name = "file",
                                         .comm = MPI_COMM_WORLD,
                                         .team = network_team(),
                                         .store = &file->store,
                                         .counters = &counters,
                                         .page_size = PAGE,
                                         .pool_size = job.pool_size,
                                         .plain_store = seed % 2};

    cr_assert_eq(page_cache_open(&options, &file->caches[scheduler_rank()]), 0);
}

static void close_file(struct file *file)
{
    PMPI_Barrier(MPI_COMM_WORLD);
    int64_t idle_before = scheduler_idle_time(), size;

    expect_prompt(idle_before, page_cache_close(file->caches[scheduler_rank()], &size), "close");
    expect_stored(file, &file->oracle.known, "close");
    cr_assert_eq(file->size, file->oracle.known.size * CELL, "seed %u: the size is wrong", seed);
}

static void *run_rank(void *unused)
{
    pthread_t threads[job.threads];

    for (int i = 0; i < job.files; i++)
        open_file(&files[i]);
    for (int i = 0; i < job.threads; i++)
        thread_start(&threads[i], "program", work, NULL);
    for (int i = 0; i < job.threads; i++)
        pthread_join(threads[i], NULL);
    for (int i = job.files - 1; i >= 0; i--)
        close_file(&files[i]);
    page_cache_stop();
    return unused;
}

static void make_file(struct file *file, int64_t cells)
{
    file->store = (struct store){.refresh = store_refresh,
                                 .read = store_read,
                                 .write = store_write,
                                 .sync = store_sync,
                                 .publish = store_sync,
                                 .status = store_status};
    memset(file->stored, 0, sizeof file->stored);
    file->size = cells * CELL;
    oracle_start(&file->oracle, cells);
}

static void simulate(struct job shape)
{
    static const enum counter proofs[] = {COUNT_LOANS, COUNT_RECALLS, COUNT_LOCK_WAITS,
                                          COUNT_EVICTIONS, COUNT_BYPASS_BYTES};
    const char *seeds = getenv("SIMULATION_SEEDS");
    char *rest = NULL;
    unsigned long first = seeds ? strtoul(seeds, &rest, 10) : 1;
    unsigned long last = !seeds ? USUAL_SEEDS : *rest ? strtoul(rest + 1, NULL, 10) : first;

    job = shape;
    for (seed = (unsigned)first; seed <= last; seed++) {
        for (int i = 0; i < job.files; i++)
            make_file(&files[i], seed % 3 * CELLS / 2);
        network_build(job.ranks, job.nodes);
        scheduler_run(seed, job.ranks, run_rank);
    }
    for (size_t i = 0; i < sizeof proofs / sizeof *proofs && !seeds; i++)
        cr_expect_gt(counters.value[proofs[i]], 0, "counter %d is 0", proofs[i]);
}

Test(simulation, two_nodes)
{
    simulate((struct job){.ranks = 2, .nodes = 2, .threads = 2, .files = 1, .pool_size = 64 * KIB});
}

Test(simulation, ranks_that_share_their_nodes_loans)
{
    simulate((struct job){.ranks = 4, .nodes = 2, .threads = 1, .files = 1, .pool_size = 32 * KIB});
}

Test(simulation, three_nodes_with_stripes_of_two_pages)
{
    simulate(
        (struct job){.ranks = 3, .nodes = 3, .threads = 1, .files = 2, .pool_size = 128 * KIB});
}

Test(simulation, two_files_that_compete_for_three_frames)
{
    simulate((struct job){.ranks = 3, .nodes = 2, .threads = 2, .files = 2, .pool_size = 32 * KIB});
}
