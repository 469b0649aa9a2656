/* Promise 3: after sync, close, five seconds or MPI_Finalize, the file system has the file. */
#include <stdlib.h>

#include "test/mpi/harness/files.h"

#define BLOCK (2 * PAGE + 7)
#define SIZE (RANKS * BLOCK)
#define PROMISED_SECONDS 5.0
#define GRACE_SECONDS 1.0 /* for the file system, and for a busy machine */

static MPI_File dirty_file(int version)
{
    MPI_File file = open_test_file(NULL);
    write_in_steps(file, rank * BLOCK, BLOCK, 5000, version);
    barrier();
    return file;
}

static void verify_stored(void)
{
    expect_equal(stored_size(TEST_FILE), SIZE);
    expect_stored_pattern(TEST_FILE, 0, SIZE, 1);
}

static void at_sync(void)
{
    MPI_File file = dirty_file(1);
    expect_success(MPI_File_sync(file));
    verify_stored();
    close_together(&file);
}

static void at_sync_by_one_rank(void)
{
    for (int caller = 0; caller < RANKS; caller++) {
        MPI_File file = dirty_file(caller);
        if (rank == caller) {
            expect_success(MPI_File_sync(file));
            expect_stored_pattern(TEST_FILE, 0, SIZE, caller);
        }
        barrier();
        close_together(&file);
    }
}

/* No barrier follows the close: each rank relies on its own. */
static void at_close(void)
{
    MPI_File file = dirty_file(1);
    expect_success(MPI_File_close(&file));
    verify_stored();
}

static void within_five_seconds(void)
{
    MPI_File file = dirty_file(1);
    await_stored_pattern(TEST_FILE, 0, SIZE, 1, PROMISED_SECONDS + GRACE_SECONDS);
    close_and_verify(&file, SIZE, 1);
}

/* Writing a page again must not put off its write-back for ever. */
static void within_five_seconds_though_busy(void)
{
    MPI_File file = dirty_file(1);
    double end = seconds_now() + PROMISED_SECONDS + GRACE_SECONDS;
    while (seconds_now() < end) {
        write_pattern(file, rank * BLOCK, BLOCK, 1);
        pause_for(0.1);
    }
    verify_stored();
    close_together(&file);
}

static void at_finalize(void)
{
    dirty_file(1);
}

static void at_finalize_for_files_of_one_rank(void)
{
    MPI_File file = open_cached(MPI_COMM_SELF, TEST_FILE, READ_WRITE, NULL);
    if (rank == RANKS - 1)
        write_in_steps(file, 0, SIZE, 5000, 1);
}

static void verify_stored_by_last_rank(void)
{
    if (rank == RANKS - 1)
        verify_stored();
}

/* Between the call and the wait there is no MPI call that could do the work. */
static void nonblocking_write_goes_on_during_compute(void)
{
    const int64_t lengths[] = {BLOCK, 2 * POOL};
    for (int i = 0; i < COUNT_OF(lengths); i++) {
        int64_t length = lengths[i], offset = rank * length;
        MPI_File file = open_test_file(NULL);
        MPI_Request request;
        MPI_Status status;
        uint8_t *bytes = pattern(offset, length, i);
        expect_success(MPI_File_iwrite_at(file, offset, bytes, length, MPI_BYTE, &request));
        await_stored_pattern(TEST_FILE, offset, length, i, 4 * PROMISED_SECONDS);
        expect_success(MPI_Wait(&request, &status));
        expect_equal(bytes_moved(&status), length);
        free(bytes);
        close_and_verify(&file, RANKS * length, i);
    }
}

const struct test_case test_cases[] = {
    {CASE(at_sync)},
    {CASE(at_sync_by_one_rank)},
    {CASE(at_close)},
    {CASE(within_five_seconds)},
    {CASE(within_five_seconds_though_busy)},
    {CASE(at_finalize), .after_finalize = verify_stored},
    {CASE(at_finalize_for_files_of_one_rank), .after_finalize = verify_stored_by_last_rank},
    {CASE(nonblocking_write_goes_on_during_compute)},
    {0},
};
