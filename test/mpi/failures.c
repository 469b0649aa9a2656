/* Promise 4: no error of the file system is swallowed, and every rank returns.
 * Promise 5, as to memory: without it the job goes on, uncached. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "test/mpi/harness/faults.h"
#include "test/mpi/harness/files.h"
#include "test/mpi/harness/reports.h"

#define BLOCK (PAGE + 100)

static int handler_calls, handled_code;

static int try_write(MPI_File file, int64_t offset, int64_t length)
{
    uint8_t *bytes = pattern(offset, length, 1);
    int code = MPI_File_write_at(file, offset, bytes, length, MPI_BYTE, MPI_STATUS_IGNORE);
    free(bytes);
    return code;
}

/* Each rank writes a block that the file system will refuse. The cache may say so at once. */
static MPI_File doomed_file(int error, int class)
{
    capture_warnings();
    MPI_File file = open_test_file(NULL);
    fault_begin(FAULT_PWRITE, error);
    barrier();
    int code = try_write(file, rank * BLOCK, BLOCK);
    if (code != MPI_SUCCESS)
        expect_class(code, class);
    barrier();
    return file;
}

/* The failure belongs to one open: the next starts afresh. */
static void expect_recovery(void)
{
    for (int fault = 0; fault < FAULT_KINDS; fault++)
        fault_end(fault);
    barrier();
    MPI_File file = open_test_file(NULL);
    expect_success(MPI_File_set_size(file, 0));
    exchange_and_close(&file);
}

static void failed_write_back_sticks(int error, int class)
{
    MPI_File file = doomed_file(error, class);
    expect_class(MPI_File_sync(file), class);
    barrier();
    expect_equal(stored_size(TEST_FILE), 0);
    barrier();

    fault_end(FAULT_PWRITE);
    expect_class(try_write(file, rank * BLOCK, 1), class);
    expect_class(MPI_File_sync(file), class);
    expect_class(MPI_File_close(&file), class);
    expect_recovery();
}

static void full_disk(void)
{
    failed_write_back_sticks(ENOSPC, MPI_ERR_NO_SPACE);
}

static void exceeded_quota(void)
{
    failed_write_back_sticks(EDQUOT, MPI_ERR_QUOTA);
}

static void broken_disk(void)
{
    failed_write_back_sticks(EIO, MPI_ERR_IO);
}

static void failure_in_the_background_is_reported(void)
{
    MPI_File file = doomed_file(ENOSPC, MPI_ERR_NO_SPACE);
    while (sum_over_ranks(faults_delivered()) == 0)
        pause_for(0.05);
    fault_end(FAULT_PWRITE);
    expect_class(MPI_File_close(&file), MPI_ERR_NO_SPACE);
    expect_recovery();
}

static void record_error(MPI_File *file, int *code, ...)
{
    (void)file;
    handler_calls++;
    handled_code = *code;
}

static void failed_close_calls_the_handler(void)
{
    MPI_File file = doomed_file(ENOSPC, MPI_ERR_NO_SPACE);
    MPI_Errhandler handler;
    MPI_File_create_errhandler(record_error, &handler);
    MPI_File_set_errhandler(file, handler);
    MPI_Errhandler_free(&handler);
    expect_class(MPI_File_close(&file), MPI_ERR_NO_SPACE);
    expect_equal(handler_calls, 1);
    expect_class(handled_code, MPI_ERR_NO_SPACE);
    expect_recovery();
}

static void write_round_the_pool_fails_at_once(void)
{
    MPI_File file = doomed_file(ENOSPC, MPI_ERR_NO_SPACE);
    expect_class(try_write(file, (rank + 1) * 2 * POOL, 2 * POOL), MPI_ERR_NO_SPACE);
    expect_class(MPI_File_close(&file), MPI_ERR_NO_SPACE);
    expect_recovery();
}

/* No page can be cleaned, so a writer that waited for a free one would wait for ever. */
static void pool_full_of_unwritable_pages(void)
{
    MPI_File file = doomed_file(ENOSPC, MPI_ERR_NO_SPACE);
    int code = MPI_SUCCESS;
    for (int64_t page = rank; page < 8 * RANKS * POOL / PAGE && code == MPI_SUCCESS; page += RANKS)
        code = try_write(file, page * PAGE, PAGE);
    expect_class(code, MPI_ERR_NO_SPACE);
    expect_class(MPI_File_close(&file), MPI_ERR_NO_SPACE);
    expect_recovery();
}

static void failed_nonblocking_write(void)
{
    MPI_File file = doomed_file(ENOSPC, MPI_ERR_NO_SPACE);
    MPI_Request request;
    uint8_t *bytes = allocate(2 * POOL);
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN); /* MPI_Wait knows no file */
    MPI_Comm_set_errhandler(MPI_COMM_SELF, MPI_ERRORS_RETURN);
    int code = MPI_File_iwrite_at(file, rank * 2 * POOL, bytes, 2 * POOL, MPI_BYTE, &request);
    if (code == MPI_SUCCESS)
        code = MPI_Wait(&request, MPI_STATUS_IGNORE);
    expect_class(code, MPI_ERR_NO_SPACE);
    free(bytes);
    expect_class(MPI_File_close(&file), MPI_ERR_NO_SPACE);
    expect_recovery();
}

static void failed_fsync(void)
{
    capture_warnings();
    MPI_File file = open_test_file(NULL);
    write_pattern(file, rank * BLOCK, BLOCK, 1);
    fault_begin(FAULT_FSYNC, EIO);
    barrier();
    expect_class(MPI_File_sync(file), MPI_ERR_IO);
    MPI_File_close(&file);
    expect_recovery();
}

static void one_failed_fsync_fails_all_of_a_synchronized_flush(void)
{
    capture_warnings();
    MPI_File file = open_test_file("romio_synchronized_flush=enable");
    write_pattern(file, rank * PAGE, PAGE, 1);
    if (rank == 1)
        fault_begin(FAULT_FSYNC, EIO);
    expect_class(MPI_File_sync(file), MPI_ERR_IO);
    MPI_File_close(&file);
    expect_recovery();
}

static void failed_resize(void)
{
    capture_warnings();
    MPI_File file = open_old_test_file(BLOCK, MPI_MODE_RDWR);
    fault_begin(FAULT_FTRUNCATE, EIO);
    barrier();
    expect_class(MPI_File_set_size(file, 10), MPI_ERR_IO);
    expect_equal(stored_size(TEST_FILE), BLOCK);
    MPI_File_close(&file);
    expect_recovery();
}

/* A page that could not be read must not be cached as if it had been. */
static void failed_read_leaves_no_trace(void)
{
    uint8_t bytes[100];
    capture_warnings();
    MPI_File file = open_old_test_file(RANKS * BLOCK, MPI_MODE_RDWR);
    fault_begin(FAULT_PREAD, EIO);
    barrier();
    expect_class(MPI_File_read_at(file, BLOCK, bytes, sizeof bytes, MPI_BYTE, MPI_STATUS_IGNORE),
                 MPI_ERR_IO);
    barrier();
    fault_end(FAULT_PREAD);
    barrier();
    read_pattern(file, 0, RANKS * BLOCK, 0);
    close_and_verify(&file, RANKS * BLOCK, 0);
}

/* Any rank may do another's I/O, so each takes a turn at being the broken one. */
static void one_rank_fails_in_a_collective_read(void)
{
    const int64_t block = PAGE / 4, length = POOL / 4;
    uint8_t *bytes = allocate(length);
    int64_t errors = 0;
    capture_warnings();
    for (int broken = 0; broken < RANKS; broken++) {
        MPI_File file = open_old_test_file(RANKS * length, MPI_MODE_RDONLY);
        view_blocks(file, rank * block, block, RANKS * block);
        if (rank == broken)
            fault_begin(FAULT_PREAD, EIO);
        barrier();
        int code = MPI_File_read_all(file, bytes, length, MPI_BYTE, MPI_STATUS_IGNORE);
        if (code != MPI_SUCCESS)
            expect_class(code, MPI_ERR_IO);
        for (int64_t done = 0; done < length && code == MPI_SUCCESS; done += block)
            expect_pattern(bytes + done, done * RANKS + rank * block, block, 0);
        errors += sum_over_ranks(code != MPI_SUCCESS);
        fault_end(FAULT_PREAD);
        close_and_verify(&file, RANKS * length, 0);
    }
    expect_at_least(errors, 1);
    free(bytes);
}

/* Either the file is complete, or every rank learns from its close that it is not. */
static void one_rank_fails_in_a_collective_write(void)
{
    const int64_t length = POOL / 4;
    int64_t errors = 0;
    capture_warnings();
    for (int broken = 0; broken < RANKS; broken++) {
        MPI_File file = open_test_file(NULL);
        uint8_t *bytes = pattern(rank * length, length, broken);
        if (rank == broken)
            fault_begin(FAULT_PWRITE, ENOSPC);
        barrier();
        MPI_File_write_at_all(file, rank * length, bytes, length, MPI_BYTE, MPI_STATUS_IGNORE);
        free(bytes);
        int code = MPI_File_close(&file);
        fault_end(FAULT_PWRITE);
        if (code == MPI_SUCCESS)
            expect_stored_pattern(TEST_FILE, 0, RANKS * length, broken);
        else
            expect_class(code, MPI_ERR_NO_SPACE);
        errors += sum_over_ranks(code != MPI_SUCCESS);
    }
    expect_at_least(errors, 1);
}

static void failed_open_leaves_the_cache_usable(void)
{
    MPI_File file;
    expect_class(MPI_File_open(MPI_COMM_WORLD, TEST_FILE, MPI_MODE_RDWR, MPI_INFO_NULL, &file),
                 MPI_ERR_NO_SUCH_FILE);
    expect_recovery();
    expect_class(
        MPI_File_open(MPI_COMM_WORLD, TEST_FILE, READ_WRITE | MPI_MODE_EXCL, MPI_INFO_NULL, &file),
        MPI_ERR_FILE_EXISTS);
    expect_recovery();
}

static void expect_to_run_uncached(void)
{
    capture_warnings();
    for (int open = 0; open < 2; open++) {
        MPI_File file = open_uncached(MPI_COMM_WORLD, TEST_FILE, READ_WRITE, NULL);
        exchange_and_close(&file);
    }
    expect_one_warning("memory", "");
    expect_equal(statistics_lines(), 0);
}

static void no_memfd_on_any_node(void)
{
    fault_begin(FAULT_MEMFD_CREATE, ENOMEM);
    expect_to_run_uncached();
}

static void no_memfd_on_one_node(void)
{
    if (rank % 2 == 1)
        fault_begin(FAULT_MEMFD_CREATE, ENOMEM);
    expect_to_run_uncached();
}

static void limit_address_space(int64_t room)
{
    char pages_in_use[64];
    FILE *file = fopen("/proc/self/statm", "r");
    expect(file != NULL && fgets(pages_in_use, sizeof pages_in_use, file));
    fclose(file);
    rlim_t limit = strtoll(pages_in_use, NULL, 10) * sysconf(_SC_PAGESIZE) + room;
    expect_equal(setrlimit(RLIMIT_AS, &(struct rlimit){limit, limit}), 0);
}

static void one_rank_cannot_map_the_pool(void)
{
    setenv("CISTERN_POOL_SIZE", "256M", true);
    if (rank == 2)
        limit_address_space(255 * MIB);
    expect_to_run_uncached();
}

const struct test_case test_cases[] = {
    {CASE(full_disk)},
    {CASE(exceeded_quota), .sites = SITE_LOCAL},
    {CASE(broken_disk), .sites = SITE_LOCAL},
    {CASE(failure_in_the_background_is_reported)},
    {CASE(failed_close_calls_the_handler)},
    {CASE(write_round_the_pool_fails_at_once)},
    {CASE(pool_full_of_unwritable_pages)},
    {CASE(failed_nonblocking_write)},
    {CASE(failed_fsync)},
    {CASE(one_failed_fsync_fails_all_of_a_synchronized_flush)},
    {CASE(failed_resize)},
    {CASE(failed_read_leaves_no_trace)},
    {CASE(one_rank_fails_in_a_collective_read)},
    {CASE(one_rank_fails_in_a_collective_write)},
    {CASE(failed_open_leaves_the_cache_usable)},
    {CASE(no_memfd_on_any_node)},
    {CASE(no_memfd_on_one_node), .sites = SITE_PFS},
    {CASE(one_rank_cannot_map_the_pool)},
    {0},
};
