/* The corners of MPI-IO: open modes, counts, sizes, pointers, names and representations. */
#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "test/mpi/harness/files.h"
#include "test/mpi/harness/transfer.h"

static void collective_calls_with_an_idle_rank(void)
{
    const int64_t block = 1000, blocks = 100;
    const int idle = RANKS - 1;
    struct transfer transfer = {.start = rank * block,
                                .block = block,
                                .stride = idle * block,
                                .length = rank == idle ? 0 : blocks * block};
    uint8_t *written = allocate(transfer.length), *found = allocate(transfer.length);
    for (int manner = MANNER_COLLECTIVE; manner < MANNER_KINDS; manner++) {
        struct call call = {POINTER_EXPLICIT, manner, MPI_COMM_WORLD};
        note("%s", call_name(call));
        for (int64_t i = 0; i < transfer.length; i++)
            written[i] = pattern_byte(transfer_offset(&transfer, i), manner);

        MPI_File file = open_test_file(NULL);
        expect_equal(transfer_write(file, call, &transfer, written), transfer.length);
        expect_equal(transfer_read(file, call, &transfer, found), transfer.length);
        expect_bytes(found, written, transfer.length);
        close_and_verify(&file, idle * blocks * block, manner);
    }
    free(written);
    free(found);
}

static void nonblocking_read_past_the_end(void)
{
    const int64_t size = PAGE + 10, lengths[] = {2 * PAGE, 2 * POOL};
    MPI_File file = open_old_test_file(size, MPI_MODE_RDWR);
    for (int i = 0; i < COUNT_OF(lengths); i++) {
        MPI_Request request;
        MPI_Status status;
        uint8_t *bytes = allocate(lengths[i]);
        expect_success(MPI_File_iread_at(file, rank, bytes, lengths[i], MPI_BYTE, &request));
        expect_success(MPI_Wait(&request, &status));
        expect_equal(bytes_moved(&status), size - rank);
        expect_pattern(bytes, rank, size - rank, 0);
        free(bytes);
    }
    close_and_verify(&file, size, 0);
}

static void many_requests_at_once(void)
{
    enum { REQUESTS = 200, LENGTH = 10000, SHARE = REQUESTS * LENGTH };
    MPI_Request requests[REQUESTS];
    MPI_Status statuses[REQUESTS];
    MPI_File file = open_test_file(NULL);
    uint8_t *bytes = pattern(rank * SHARE, SHARE, 1);
    expect_success(MPI_File_seek(file, rank * SHARE, MPI_SEEK_SET));
    for (int i = 0; i < REQUESTS; i++)
        expect_success(MPI_File_iwrite(file, bytes + i * LENGTH, LENGTH, MPI_BYTE, &requests[i]));
    expect_success(MPI_Waitall(REQUESTS, requests, statuses));
    for (int i = 0; i < REQUESTS; i++)
        expect_equal(bytes_moved(&statuses[i]), LENGTH);

    barrier();
    expect_success(MPI_File_seek(file, (RANKS - 1 - rank) * SHARE, MPI_SEEK_SET));
    for (int i = 0; i < REQUESTS; i++)
        expect_success(MPI_File_iread(file, bytes + i * LENGTH, LENGTH, MPI_BYTE, &requests[i]));
    for (int i = REQUESTS - 1, done; i >= 0; i -= done)
        expect_success(MPI_Test(&requests[i], &done, MPI_STATUS_IGNORE));
    expect_pattern(bytes, (RANKS - 1 - rank) * SHARE, SHARE, 1);
    free(bytes);
    close_and_verify(&file, RANKS * SHARE, 1);
}

static void write_straight_after_truncation(void)
{
    const int last_version = 30;
    const int64_t block = PAGE + 5;
    MPI_File file = open_old_test_file(2 * RANKS * block, MPI_MODE_RDWR);
    for (int version = 1; version <= last_version; version++) {
        expect_success(MPI_File_set_size(file, 0));
        write_pattern(file, rank * block, block, version);
        barrier();
        read_pattern(file, 0, RANKS * block, version);
        barrier();
    }
    close_and_verify(&file, RANKS * block, last_version);
}

static void preallocation_never_shrinks(void)
{
    static const uint8_t zeros[8192];
    MPI_File file = open_test_file(NULL);
    for (int size = sizeof zeros; size >= 4096; size /= 2) {
        expect_success(MPI_File_preallocate(file, size));
        barrier();
        expect_equal(size_of(file), sizeof zeros);
    }
    close_together(&file);
    expect_stored(TEST_FILE, zeros, sizeof zeros);
}

static void blocks_at_the_shared_pointer(void)
{
    uint8_t block[4096];
    MPI_File file = open_test_file(NULL);
    memset(block, 1 << rank, sizeof block);
    expect_success(MPI_File_write_shared(file, block, sizeof block, MPI_BYTE, MPI_STATUS_IGNORE));
    close_together(&file);

    int writers = 0;
    expect_equal(stored_size(TEST_FILE), RANKS * sizeof block);
    for (int i = 0; i < RANKS; i++) {
        uint8_t *stored = stored_bytes(TEST_FILE, i * sizeof block, sizeof block);
        expect_bytes(stored + 1, stored, sizeof block - 1);
        writers |= stored[0];
        free(stored);
    }
    expect_equal(writers, (1 << RANKS) - 1);
}

static void append(void)
{
    const int64_t old_size = PAGE + 3, block = 1000;
    MPI_Offset position;
    MPI_File file = open_old_test_file(old_size, MPI_MODE_WRONLY | MPI_MODE_APPEND);
    expect_success(MPI_File_get_position(file, &position));
    expect_equal(position, old_size);

    uint8_t *bytes = pattern(old_size + rank * block, block, 0);
    expect_success(MPI_File_write_ordered(file, bytes, block, MPI_BYTE, MPI_STATUS_IGNORE));
    free(bytes);
    barrier();
    expect_success(MPI_File_seek(file, 0, MPI_SEEK_END));
    expect_success(MPI_File_get_position(file, &position));
    expect_equal(position, old_size + RANKS * block);
    close_and_verify(&file, old_size + RANKS * block, 0);
}

static void delete_on_close(void)
{
    MPI_File file = open_old_test_file(PAGE, MPI_MODE_RDWR | MPI_MODE_DELETE_ON_CLOSE);
    write_pattern(file, rank * PAGE, PAGE, 1);
    barrier();
    read_pattern(file, 0, RANKS * PAGE, 1);
    close_together(&file);
    expect(access(TEST_FILE, F_OK) != 0);
    barrier();

    file = open_test_file(NULL);
    expect_equal(size_of(file), 0);
    close_and_verify(&file, 0, 0);
}

/* With this hint, ROMIO would open the file on its one aggregator only. */
static void deferred_open(void)
{
    const int64_t block = 3 * PAGE + 1;
    MPI_File file = open_test_file("romio_no_indep_rw=true,cb_nodes=1");
    uint8_t *bytes = pattern(rank * block, block, 1);
    expect_success(
        MPI_File_write_at_all(file, rank * block, bytes, block, MPI_BYTE, MPI_STATUS_IGNORE));
    expect_success(MPI_File_sync(file));
    barrier();
    int64_t next = (rank + 1) % RANKS * block;
    expect_success(MPI_File_read_at_all(file, next, bytes, block, MPI_BYTE, MPI_STATUS_IGNORE));
    expect_pattern(bytes, next, block, 1);
    free(bytes);
    expect_equal(size_of(file), RANKS * block);
    close_and_verify(&file, RANKS * block, 1);
}

static void external32(void)
{
    enum { INTS = 20000 };
    static uint32_t mine[INTS], found[INTS], big_endian[RANKS * INTS];
    for (int i = 0; i < INTS; i++)
        mine[i] = rank * INTS + i;
    for (int i = 0; i < RANKS * INTS; i++)
        big_endian[i] = htonl(i);

    MPI_File file = open_test_file(NULL);
    expect_success(MPI_File_set_view(file, 0, MPI_INT, MPI_INT, "external32", MPI_INFO_NULL));
    expect_success(MPI_File_write_at(file, rank * INTS, mine, INTS, MPI_INT, MPI_STATUS_IGNORE));
    expect_success(MPI_File_read_at(file, rank * INTS, found, INTS, MPI_INT, MPI_STATUS_IGNORE));
    expect_bytes(found, mine, sizeof mine);
    close_together(&file);
    expect_stored(TEST_FILE, big_endian, sizeof big_endian);
}

/* In the ROMIO of MPICH 4.0, all that precedes the first colon must name a file system. */
static void colon_in_the_name(void)
{
    MPI_File file = open_cached(MPI_COMM_WORLD, "ufs:at-12:30", READ_WRITE, NULL);
    write_pattern(file, rank * 100, 100, 1);
    close_together(&file);
    expect_stored_pattern("at-12:30", 0, RANKS * 100, 1);

    int code = MPI_File_open(MPI_COMM_WORLD, "at-12:30", MPI_MODE_RDONLY, MPI_INFO_NULL, &file);
    expect_class(code, MPI_ERR_IO);
}

const struct test_case test_cases[] = {
    {CASE(collective_calls_with_an_idle_rank)},
    {CASE(nonblocking_read_past_the_end)},
    {CASE(many_requests_at_once)},
    {CASE(write_straight_after_truncation)},
    {CASE(preallocation_never_shrinks)},
    {CASE(blocks_at_the_shared_pointer)},
    {CASE(append)},
    {CASE(delete_on_close)},
    {CASE(deferred_open)},
    {CASE(external32)},
    {CASE(colon_in_the_name)},
    {0},
};
