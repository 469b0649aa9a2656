/* On a disk of the job's only node, with the default pool, the cache stands aside. */
#include <errno.h>
#include <stdlib.h>

#include "test/mpi/harness/faults.h"
#include "test/mpi/harness/files.h"
#include "test/mpi/harness/reports.h"

#define BLOCK KIB
#define SHARE (64 * BLOCK)

static void use_defaults(void)
{
    unsetenv("CISTERN_POOL_SIZE");
    unsetenv("CISTERN_PAGE_SIZE");
}

/* Returns what MPI_File_write or MPI_File_write_all did. */
static int write_blocks(MPI_File file, bool collective, int version)
{
    uint8_t *data = allocate(SHARE);

    for (int64_t at = 0; at < SHARE; at++)
        data[at] = pattern_byte((at / BLOCK * RANKS + rank) * BLOCK + at % BLOCK, version);
    view_blocks(file, rank * BLOCK, BLOCK, RANKS * BLOCK);
    int code = (collective ? MPI_File_write_all : MPI_File_write)(file, data, SHARE, MPI_BYTE,
                                                                  MPI_STATUS_IGNORE);
    free(data);
    return code;
}

static void contiguous_calls_go_straight_to_the_file(void)
{
    MPI_File file = open_test_file(NULL);
    write_in_steps(file, rank * SHARE, SHARE, BLOCK, 1);
    barrier();
    expect_stored_pattern(TEST_FILE, 0, RANKS * SHARE, 1);
    expect_equal(size_of(file), RANKS * SHARE);
    read_pattern(file, 0, RANKS * SHARE, 1);
    close_and_verify(&file, RANKS * SHARE, 1);
    expect_equal(statistic("bypass_bytes"), (1 + RANKS) * SHARE * RANKS);
    expect_equal(statistic("misses"), 0);
}

static void a_noncontiguous_call_brings_the_pool_in(void)
{
    MPI_File file = open_test_file(NULL);
    write_pattern(file, rank * SHARE, SHARE, 1);
    barrier();
    expect_success(write_blocks(file, false, 2));
    view_blocks(file, 0, BLOCK, BLOCK);
    barrier();
    read_pattern(file, 0, RANKS * SHARE, 2);
    close_and_verify(&file, RANKS * SHARE, 2);
    expect_equal(statistic("bypass_bytes"), RANKS * SHARE);
    expect_at_least(statistic("misses"), 1);
}

static void a_dense_collective_call_is_exchanged(void)
{
    MPI_File file = open_test_file(NULL);
    MPI_Offset position;

    expect_success(write_blocks(file, true, 1));
    expect_success(MPI_File_get_position(file, &position));
    expect_equal(position, SHARE);
    close_and_verify(&file, RANKS * SHARE, 1);
    expect_equal(statistic("bypass_bytes"), RANKS * SHARE);
    expect_equal(statistic("misses"), 0);
}

static void a_failed_exchange_fails_on_every_rank(void)
{
    MPI_File file = open_test_file("cb_buffer_size=16384");

    fault_begin(FAULT_PWRITE, ENOSPC);
    expect_class(write_blocks(file, true, 1), MPI_ERR_NO_SPACE);
    fault_end(FAULT_PWRITE);
    expect_success(write_blocks(file, true, 2));
    close_and_verify(&file, RANKS * SHARE, 2);
    expect_at_least(sum_over_ranks(faults_delivered()), 1);
}

#define ASIDE(function) CASE(function), .before_init = use_defaults, .sites = SITE_LOCAL

const struct test_case test_cases[] = {
    {ASIDE(contiguous_calls_go_straight_to_the_file)},
    {ASIDE(a_noncontiguous_call_brings_the_pool_in)},
    {ASIDE(a_dense_collective_call_is_exchanged)},
    {ASIDE(a_failed_exchange_fails_on_every_rank)},
    {0},
};
