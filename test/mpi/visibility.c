/* Promise 1: within one open, a write is visible to every rank once it returns, and is whole. */
#include <stdlib.h>
#include <string.h>

#include "test/mpi/harness/files.h"
#include "test/mpi/harness/reports.h"

#define RACE_SECONDS 1.0
#define RACE_START 1001 /* on no edge */

static void read_across_two_writers(void)
{
    MPI_File file = open_test_file(NULL);
    write_pattern(file, rank * 100, 100, 1);
    barrier();
    if (rank == 0)
        read_pattern(file, 95, 12, 1);
    close_and_verify(&file, RANKS * 100, 1);
}

/* Every rank has read the old bytes just before they change, so a stale copy would show. */
static void overwrites_reach_earlier_readers(void)
{
    const int64_t size = 5 * PAGE + 17;
    const int last_version = 40;
    MPI_File file = open_old_test_file(size, MPI_MODE_RDWR);
    expect_hint(file, "romio_visibility_immediate", "true");
    for (int version = 1; version <= last_version; version++) {
        read_in_steps(file, 0, size, PAGE / 2, version - 1);
        barrier();
        if (rank == version % RANKS)
            write_in_steps(file, 0, size, version % 3 ? size : PAGE / 3, version);
        barrier();
    }
    close_and_verify(&file, size, last_version);
}

static void growth_is_visible(void)
{
    const int64_t step = PAGE / 3;
    const int rounds = 40;
    MPI_File file = open_test_file(NULL);
    for (int round = 0; round < rounds; round++) {
        if (rank == round % RANKS)
            write_pattern(file, round * step, step, 1);
        barrier();
        expect_equal(size_of(file), (round + 1) * step);
        read_pattern(file, round * step, step, 1);
        barrier();
    }
    close_and_verify(&file, rounds * step, 1);
}

static void alternate_ints_through_views(void)
{
    const int64_t size = 2 * PAGE;
    MPI_File file = open_test_file(NULL);
    view_blocks(file, rank % 2 * sizeof(int), sizeof(int), 2 * sizeof(int));

    uint8_t *mine = allocate(size / 2);
    for (int64_t i = 0; i < size / 2; i++)
        mine[i] = pattern_byte(i / 4 * 8 + rank % 2 * 4 + i % 4, 1);
    if (rank < 2)
        expect_success(MPI_File_write(file, mine, size / 2, MPI_BYTE, MPI_STATUS_IGNORE));
    free(mine);

    barrier();
    view_blocks(file, 0, 1, 1);
    read_pattern(file, 0, size, 1);
    close_and_verify(&file, size, 1);
}

static void fill(MPI_File file, uint8_t *bytes, int64_t length, int value)
{
    memset(bytes, value, length);
    expect_success(MPI_File_write_at(file, 0, bytes, length, MPI_BYTE, MPI_STATUS_IGNORE));
}

static int read_one_value(MPI_File file, uint8_t *bytes, int64_t position, int64_t length)
{
    MPI_Status status;
    expect_success(MPI_File_read_at(file, position, bytes, length, MPI_BYTE, &status));
    expect_equal(bytes_moved(&status), length);
    expect_bytes(bytes + 1, bytes, length - 1); /* each byte is like the one before it */
    return bytes[0];
}

/* Ranks 0 and 1 keep filling the view's first `length` bytes, each time with one new value, while
 * all ranks keep reading them: all at once, and the middle `part` alone. No read may find two
 * values. The race goes on until the readers have seen that it is one. */
static void race(int64_t block, int64_t stride, int64_t length, int64_t part)
{
    MPI_File file = open_test_file(NULL);
    uint8_t *bytes = allocate(length);
    view_blocks(file, RACE_START, block, stride);
    expect_success(MPI_File_set_atomicity(file, block != stride));
    if (rank == 0)
        fill(file, bytes, length, 0);

    for (int64_t changes = 0, round = 0; sum_over_ranks(rank < 2 ? 0 : changes) < 6;) {
        double end = seconds_now() + RACE_SECONDS;
        for (int last = -1; seconds_now() < end; round++) {
            if (rank < 2)
                fill(file, bytes, length, round * 2 + rank);
            int value = read_one_value(file, bytes, 0, length);
            read_one_value(file, bytes, (length - part) / 2, part);
            changes += last >= 0 && value != last;
            last = value;
        }
    }

    int value = read_one_value(file, bytes, 0, length);
    close_together(&file);
    int64_t size = RACE_START + (length / block - 1) * stride + block;
    uint8_t *expected = allocate(size);
    for (int64_t start = RACE_START; start < size; start += stride)
        memset(expected + start, value, block);
    expect_stored(TEST_FILE, expected, size);
    free(expected);
    free(bytes);
}

static void writes_within_a_page_are_whole(void)
{
    race(1, 1, PAGE / 2, 100);
}

static void writes_of_many_pages_are_whole(void)
{
    race(1, 1, 6 * PAGE + 5, 2 * PAGE);
    expect_at_least(statistic("lock_waits"), 1);
}

static void writes_larger_than_the_pool_are_whole(void)
{
    race(1, 1, 3 * POOL, 3 * PAGE);
    expect_at_least(statistic("bypass_bytes"), 3 * POOL);
}

static void strided_writes_are_whole_in_atomic_mode(void)
{
    race(1000, PAGE / 3, 16 * 1000, 4000);
}

static void large_strided_writes_are_whole_in_atomic_mode(void)
{
    race(2 * PAGE + 1, 3 * PAGE, 12 * (2 * PAGE + 1), 3 * PAGE);
}

const struct test_case test_cases[] = {
    {CASE(read_across_two_writers)},
    {CASE(overwrites_reach_earlier_readers)},
    {CASE(growth_is_visible)},
    {CASE(alternate_ints_through_views)},
    {CASE(writes_within_a_page_are_whole)},
    {CASE(writes_of_many_pages_are_whole)},
    {CASE(writes_larger_than_the_pool_are_whole)},
    {CASE(strided_writes_are_whole_in_atomic_mode)},
    {CASE(large_strided_writes_are_whole_in_atomic_mode)},
    {0},
};
