/* Promise 2: between separate opens, sync or close publishes, and sync or open refreshes. */
#include "test/mpi/harness/files.h"
#include "test/mpi/harness/reports.h"

#define SIZE (3 * PAGE + 100)

/* The rank opens, by itself, a file that holds SIZE bytes of version 0. */
static MPI_File open_alone(int mode)
{
    if (rank == 0)
        store_pattern(TEST_FILE, 0, SIZE, 0);
    barrier();
    return open_cached(MPI_COMM_SELF, TEST_FILE, mode, NULL);
}

/* Another program writes the file, after every rank's last step and before its next. */
static void change_from_outside(int64_t offset, int64_t length, int version)
{
    barrier();
    if (rank == 1)
        store_pattern(TEST_FILE, offset, length, version);
    barrier();
}

static void sync_publishes_and_refreshes(void)
{
    MPI_File file = open_alone(MPI_MODE_RDWR);
    read_pattern(file, 0, SIZE, 0);
    for (int version = 1; version <= RANKS; version++) {
        barrier();
        if (rank == version - 1) {
            write_pattern(file, 0, SIZE + version, version);
            expect_success(MPI_File_sync(file));
        }
        barrier();
        expect_success(MPI_File_sync(file));
        expect_equal(size_of(file), SIZE + version);
        read_pattern(file, 0, SIZE + version, version);
    }
    close_and_verify(&file, SIZE + RANKS, RANKS);
}

static void sync_refreshes_every_rank(void)
{
    MPI_File file = open_old_test_file(SIZE, MPI_MODE_RDWR);
    read_pattern(file, 0, SIZE, 0);
    change_from_outside(0, 2 * SIZE, 1);
    expect_success(MPI_File_sync(file));
    expect_equal(size_of(file), 2 * SIZE);
    read_pattern(file, 0, 2 * SIZE, 1);
    close_and_verify(&file, 2 * SIZE, 1);
}

static void open_refreshes(void)
{
    MPI_File older = open_old_test_file(SIZE, MPI_MODE_RDWR);
    read_pattern(older, 0, SIZE, 0);
    change_from_outside(0, SIZE, 1);
    MPI_File newer = open_test_file(NULL);
    read_pattern(newer, 0, SIZE, 1);
    close_together(&newer);
    close_and_verify(&older, SIZE, 1);
}

static void sync_refreshes_other_handles_of_the_process(void)
{
    MPI_File reader = open_old_test_file(SIZE, MPI_MODE_RDONLY);
    MPI_File writer = open_cached(MPI_COMM_WORLD, "./" TEST_FILE, MPI_MODE_RDWR, NULL);
    read_pattern(reader, 0, SIZE, 0);
    barrier();
    if (rank == 2)
        write_pattern(writer, 0, SIZE, 1);
    expect_success(MPI_File_sync(writer));
    barrier();
    expect_success(MPI_File_sync(writer));
    read_pattern(reader, 0, SIZE, 1);
    close_together(&reader);
    close_and_verify(&writer, SIZE, 1);
}

/* Each open holds the whole old page, so one that wrote back more than its own bytes would undo
 * the other's. */
static void two_opens_write_alternate_bytes(void)
{
    const int64_t size = 600;
    MPI_Comm pair;
    MPI_Comm_split(MPI_COMM_WORLD, rank / 2, rank, &pair);
    change_from_outside(0, size, 0);
    MPI_File file = open_cached(pair, TEST_FILE, MPI_MODE_RDWR, NULL);
    read_pattern(file, 0, size, 0);
    barrier();
    for (int64_t offset = rank % 2 * 2 + rank / 2; offset < size; offset += RANKS)
        write_pattern(file, offset, 1, 1);
    barrier();
    close_and_verify(&file, size, 1);
    expect_equal(statistic("pfs_bytes_written"), size / 2);
    MPI_Comm_free(&pair);
}

static void close_keeps_what_another_appended(void)
{
    MPI_File file = open_old_test_file(SIZE, MPI_MODE_RDWR);
    write_pattern(file, rank * 10, 10, 0);
    change_from_outside(SIZE, SIZE, 0);
    close_and_verify(&file, 2 * SIZE, 0);
}

/* A reader has cached all of the file, which then changes and grows to twice its size. */
static MPI_File outdated_reader(void)
{
    MPI_File file = open_old_test_file(SIZE, MPI_MODE_RDONLY);
    read_pattern(file, 0, SIZE, 0);
    change_from_outside(0, 2 * SIZE, 1);
    return file;
}

static void reader_looks_again_on_get_size(void)
{
    MPI_File file = outdated_reader();
    expect_equal(size_of(file), 2 * SIZE);
    read_pattern(file, 0, SIZE, 1);
    close_and_verify(&file, 2 * SIZE, 1);
}

static void reader_looks_again_past_the_end(void)
{
    MPI_File file = outdated_reader();
    read_pattern(file, SIZE - 10, SIZE, 1);
    close_and_verify(&file, 2 * SIZE, 1);
}

static void reader_looks_again_each_second(void)
{
    MPI_File file = open_old_test_file(SIZE, MPI_MODE_RDONLY);
    read_pattern(file, 0, SIZE, 0);
    change_from_outside(0, SIZE, 1);
    pause_for(1.2);
    read_pattern(file, 0, SIZE, 1);
    close_and_verify(&file, SIZE, 1);
}

const struct test_case test_cases[] = {
    {CASE(sync_publishes_and_refreshes)},
    {CASE(sync_refreshes_every_rank)},
    {CASE(open_refreshes)},
    {CASE(sync_refreshes_other_handles_of_the_process)},
    {CASE(two_opens_write_alternate_bytes)},
    {CASE(close_keeps_what_another_appended)},
    {CASE(reader_looks_again_on_get_size)},
    {CASE(reader_looks_again_past_the_end)},
    {CASE(reader_looks_again_each_second)},
    {0},
};
