/* The statistics tell the truth, and what they tell is that the cache works as designed. */
#include <stdlib.h>

#include "test/mpi/harness/files.h"
#include "test/mpi/harness/reports.h"

static void small_writes_are_gathered(void)
{
    const int64_t length = 512, size = 8 * PAGE, calls = size / length;
    MPI_File file = open_test_file(NULL);
    for (int64_t call = rank; call < calls; call += RANKS)
        write_pattern(file, call * length, length, 1);
    close_and_verify(&file, size, 1);

    expect_equal(statistic("ranks"), RANKS);
    expect_equal(statistic("nodes"), site == SITE_LOCAL ? 1 : 2);
    expect_equal(statistic("size"), size);
    expect_equal(statistic("writes"), calls);
    expect_equal(statistic("bytes_written"), size);
    expect_equal(statistic("pfs_bytes_written"), size);
    expect_between(statistic("pfs_writes"), 1, calls / 4);
    expect_equal(statistic("pfs_bytes_read"), 0);
    expect_equal(statistic("bypass_bytes"), 0);
    expect_equal(statistic("messages_dropped"), 0);
    expect_equal(statistic("messages") > 0, site != SITE_LOCAL);
}

static void a_page_is_read_once_for_all_ranks(void)
{
    const int64_t pages = 8, size = pages * PAGE;
    MPI_File file = open_old_test_file(size, MPI_MODE_RDWR);
    for (int turn = 0; turn < RANKS; turn++) {
        if (rank == turn)
            read_in_steps(file, 0, size, PAGE, 0);
        barrier();
    }
    close_and_verify(&file, size, 0);

    expect_equal(statistic("reads"), RANKS * pages);
    expect_equal(statistic("bytes_read"), RANKS * size);
    expect_equal(statistic("pfs_bytes_read"), size);
    expect_equal(statistic("pfs_writes"), 0);
    expect_equal(statistic("evictions"), 0);
    expect_between(statistic("misses"), 1, pages);
    expect_equal(all_hits() + statistic("misses"), RANKS * pages);
    expect_at_least(statistic("hits_own"), 1);
    expect_at_least(statistic("hits_node"), 1);
    expect_equal(statistic("hits_remote") > 0, site != SITE_LOCAL);
}

static void a_full_pool_evicts(void)
{
    const int64_t share = 4 * POOL, size = RANKS * share;
    MPI_File file = open_test_file(NULL);
    write_in_steps(file, rank * share, share, PAGE, 1);
    barrier();
    read_in_steps(file, (rank + 1) % RANKS * share, share, PAGE, 1);
    close_and_verify(&file, size, 1);

    expect_at_least(statistic("evictions"), (size - RANKS * POOL) / PAGE);
    expect_at_least(statistic("pfs_bytes_read"), size - RANKS * POOL);
    expect_equal(statistic("pfs_bytes_written"), size);
}

/* Rank 0 reads the file once, backwards so that nothing is read ahead, and its first page always.
 */
static void eviction_spares_a_page_in_use(void)
{
    const int64_t size = 3 * RANKS * POOL;
    MPI_File file = open_old_test_file(size, MPI_MODE_RDWR);
    for (int64_t offset = size - PAGE; offset > 0 && rank == 0; offset -= PAGE) {
        read_pattern(file, 0, 100, 0);
        read_pattern(file, offset, PAGE, 0);
    }
    close_and_verify(&file, size, 0);

    expect_at_least(statistic("evictions"), 1);
    expect_equal(statistic("pfs_bytes_read"), size);
}

static int64_t bytes_bypassed(int64_t length, int version)
{
    MPI_File file = open_test_file(NULL);
    write_pattern(file, rank * length, length, version);
    read_pattern(file, rank * length, length, version);
    close_and_verify(&file, RANKS * length, version);
    return statistic("bypass_bytes");
}

static void requests_over_half_the_pool_go_round_it(void)
{
    expect_equal(bytes_bypassed(POOL / 2, 1), 0);
    expect_equal(bytes_bypassed(POOL / 2 + PAGE, 2), 2 * RANKS * (POOL / 2 + PAGE));
    expect_equal(statistic("evictions"), 0);
}

/* With a 64 MiB pool, homes are dealt in stripes of 1 MiB. Rank 1 fills its own first stripe, and
 * then rank 0, from the other node, reads or writes a little of `requests` pages there. */
static int64_t messages_for(int requests, void (*access)(MPI_File, int64_t, int64_t, int))
{
    MPI_File file = open_old_test_file(2 * MIB, MPI_MODE_RDWR);
    if (rank == 1)
        write_in_steps(file, MIB, MIB, PAGE, 0);
    barrier();
    for (int i = 0; i < requests && rank == 0; i++)
        access(file, 2 * MIB - (i + 1) * PAGE + 10, 512, 0); /* backwards: no read-ahead */
    barrier();
    close_and_verify(&file, 2 * MIB, 0);
    expect_equal(statistic("hits_remote"), requests);
    return statistic("messages");
}

static void a_remote_page_costs_one_message(void)
{
    const int few = 2, many = MIB / PAGE;
    setenv("CISTERN_POOL_SIZE", "64M", true);
    int64_t overhead = messages_for(few, read_pattern) - few;
    expect_equal(messages_for(many, read_pattern) - overhead, many);
    overhead = messages_for(few, write_pattern) - few;
    expect_equal(messages_for(many, write_pattern) - overhead, many);
}

const struct test_case test_cases[] = {
    {CASE(small_writes_are_gathered)},
    {CASE(a_page_is_read_once_for_all_ranks)},
    {CASE(a_full_pool_evicts)},
    {CASE(eviction_spares_a_page_in_use)},
    {CASE(requests_over_half_the_pool_go_round_it)},
    {CASE(a_remote_page_costs_one_message), .sites = SITE_PFS},
    {0},
};
