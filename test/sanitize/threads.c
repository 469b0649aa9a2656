/* Real threads at what a process shares, with no MPI, for ThreadSanitizer; Criterion does not run
 * under that. It leaves files in the working folder. */
#include "cache/tier/part.h"
#include "runtime/buffers.h"
#include "runtime/workers.h"
#include "test/unit/random.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

enum { THREADS = 4, ROUNDS = 50, SHARE = 20000 };

#define REQUIRE(condition) require(condition, #condition, __LINE__)

static void require(bool holds, const char *condition, int line)
{
    if (!holds) {
        fprintf(stderr, "%s:%d: not so: %s\n", __FILE__, line, condition);
        abort();
    }
}

/* Each gets its number. */
static void run_threads(void *(*run)(void *))
{
    pthread_t threads[THREADS];

    for (intptr_t i = 0; i < THREADS; i++)
        REQUIRE(thread_start(&threads[i], "test", run, (void *)i) == 0);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}

/* ---- Workers and buffers ---- */

static struct workers *workers;

struct chain {
    struct task task;
    int runs;
};

static void run_link(struct task *task, void *scratch)
{
    struct chain *chain = CONTAINER_OF(task, struct chain, task);
    struct chain **buffer = buffer_take(100 * KIB);

    *buffer = *(struct chain **)scratch = chain;
    sched_yield();
    REQUIRE(*buffer == chain && *(struct chain **)scratch == chain);
    buffer_return(buffer);
    if (++chain->runs < ROUNDS)
        workers_submit(workers, task);
}

static void *submit_chains(void *unused)
{
    struct task_group group = {0};
    struct chain chains[3];

    for (int i = 0; i < 3; i++) {
        chains[i] = (struct chain){.task = {.run = run_link, .group = &group}};
        workers_submit(workers, &chains[i].task);
    }
    workers_wait(workers, &group);
    for (int i = 0; i < 3; i++)
        REQUIRE(chains[i].runs == ROUNDS);
    return unused;
}

static void share_workers(void)
{
    REQUIRE(workers_start(&workers, THREADS, sizeof(struct chain *)) == 0);
    run_threads(submit_chains);
    workers_stop(workers);
}

/* ---- A part and its catalogue ---- */

static struct part *part;
static struct level level = {.capacity = MIB};

static int refuse(struct part_gap *gap, char *data, struct extent extent)
{
    (void)gap, (void)data, (void)extent;
    return ENOSPC;
}

/* Shares are not aligned, so neighbours meet within a block. */
static void *use_share(void *number)
{
    unsigned seed = (unsigned)(intptr_t)number;
    struct part_gap gap = {.pass = refuse};
    char written[SHARE], found[SHARE];
    int64_t moved = 0, share = (intptr_t)number * SHARE;

    for (int round = 0; round < ROUNDS; round++) {
        int64_t start = share + random_in(&seed, 0, SHARE);
        struct extent range = {start, random_in(&seed, start, share + SHARE) + 1};
        struct catalogue *catalogue;

        random_fill(&seed, written, extent_length(range));
        REQUIRE(part_write(part, PART_DIRTY, &level, 1, written, range, &gap, &moved) == 0);
        REQUIRE(round % 25 || part_sync(part) == 0);
        REQUIRE(part_read(part, found, range, &gap, &moved) == 0);
        REQUIRE(memcmp(written, found, (size_t)extent_length(range)) == 0);
        REQUIRE(catalogue_get(catalogue_folder(part_catalogue(part)), false, &catalogue, NULL) ==
                0);
        REQUIRE(part_is_in_use(catalogue, part_id(part)));
    }
    return NULL;
}

static void share_a_part(void)
{
    struct part_record record = {.path = "/file", .state = PART_DIRTY};
    struct catalogue *catalogue;
    char folder[PATH_MAX];

    REQUIRE(private_folder("tier", folder, NULL) == 0);
    REQUIRE(catalogue_get(folder, true, &catalogue, NULL) == 0);
    REQUIRE(catalogue_level(catalogue, folder, &level.id) == 0);
    REQUIRE(part_create(catalogue, &record, USE_WRITE, &part) == 0);
    run_threads(use_share);
    part_close(part);
}

int main(void)
{
    share_workers();
    share_a_part();
    return 0;
}
