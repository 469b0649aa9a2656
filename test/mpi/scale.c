/* Large requests, far offsets, many files, many threads and long waits. */
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <time.h>

#include "test/mpi/harness/files.h"
#include "test/mpi/harness/reports.h"

#define THREADS 3
#define THREAD_BLOCK INT64_C(10007)
#define THREAD_BLOCKS 40

static void write_of_nearly_2_gib(void)
{
    const int64_t length = 2147483640;
    MPI_File file = open_test_file(NULL);
    if (rank == 1) {
        MPI_Status status;
        expect_success(MPI_File_write(file, vast_pattern(length, 1), length, MPI_BYTE, &status));
        expect_equal(bytes_moved(&status), length);
    }
    barrier();
    read_pattern(file, length - PAGE, PAGE, 1);
    close_and_verify(&file, length, 1);
}

static void nonblocking_write_of_2_gib(void)
{
    const int ints = 1 << 29;
    const int64_t length = ints * (int64_t)sizeof(int);
    MPI_File file = open_test_file(NULL);
    if (rank == 1) {
        MPI_Request request;
        MPI_Status status;
        int count;
        const uint8_t *bytes = vast_pattern(length, 1);
        expect_success(MPI_File_iwrite_at(file, 0, bytes, ints, MPI_INT, &request));
        expect_success(MPI_Wait(&request, &status));
        MPI_Get_count(&status, MPI_INT, &count);
        expect_equal(count, ints);
    }
    barrier();
    close_and_verify(&file, length, 1);
}

/* Rank r writes across the mark of 2 (r + 1) GiB. Cut to 32 bits, two ranks' offsets would meet. */
static int64_t far_offset(int writer)
{
    return (writer + 1) * 2 * GIB - PAGE - 1;
}

static void offsets_beyond_4_gib(void)
{
    const int64_t length = 3 * PAGE, size = far_offset(RANKS - 1) + length;
    MPI_File file = open_test_file(NULL);
    write_pattern(file, far_offset(rank), length, rank);
    barrier();
    expect_equal(size_of(file), size);
    for (int writer = 0; writer < RANKS; writer++)
        read_pattern(file, far_offset(writer), length, writer);
    close_together(&file);
    expect_equal(stored_size(TEST_FILE), size);
    expect_stored_pattern(TEST_FILE, far_offset(rank), length, rank);
}

static void many_files_share_one_small_pool(void)
{
    enum { FILES = 300, BLOCK = 9001 };
    static const char *const hints[] = {"cistern_page_size=4K", "cistern_page_size=64K",
                                        "cistern_page_size=16K", "cistern_page_size=128K"};
    static MPI_File files[FILES];
    static char names[FILES][16];
    for (int i = 0; i < FILES; i++) {
        snprintf(names[i], sizeof names[i], "file%d", i);
        files[i] = open_cached(MPI_COMM_WORLD, names[i], READ_WRITE, hints[i % COUNT_OF(hints)]);
    }
    for (int i = 0; i < FILES; i++)
        write_pattern(files[i], rank * BLOCK, BLOCK, i);
    barrier();
    for (int i = 0; i < FILES; i++)
        read_pattern(files[i], (rank + 1) % RANKS * BLOCK, BLOCK, i);
    for (int i = 0; i < FILES; i++)
        close_together(&files[i]);
    for (int i = rank; i < FILES; i += RANKS)
        expect_stored_pattern(names[i], 0, RANKS * BLOCK, i);
    expect_equal(statistics_lines(), FILES);
}

static int64_t messages_with_syncs(int syncs, const char *hints)
{
    MPI_File file = open_test_file(hints);
    for (int i = 0; i < syncs; i++)
        expect_success(MPI_File_sync(file));
    close_together(&file);
    return statistic("messages");
}

/* Each rank is home to some of what each other writes. */
static void synchronized_flush_sends_no_requests(void)
{
    const char *hint = "romio_synchronized_flush=enable";
    const int64_t block = 5 * PAGE + 1;

    expect_at_least(messages_with_syncs(10, NULL), 10 * RANKS);
    expect_equal(messages_with_syncs(10, hint), 0);

    MPI_File file = open_test_file(hint);
    for (int version = 1; version <= 2; version++) {
        write_in_steps(file, rank * block, block, 1000, version);
        expect_success(MPI_File_sync(file));
        expect_stored_pattern(TEST_FILE, 0, RANKS * block, version);
        barrier();
    }
    close_and_verify(&file, RANKS * block, 2);
}

struct worker {
    pthread_t thread;
    int number; /* among the threads of all ranks */
    MPI_File file;
};

static void run_threads(void *(*work)(void *), MPI_File file)
{
    struct worker workers[THREADS];
    for (int i = 0; i < THREADS; i++) {
        workers[i] = (struct worker){.number = rank * THREADS + i, .file = file};
        expect_equal(pthread_create(&workers[i].thread, NULL, work, &workers[i]), 0);
    }
    for (int i = 0; i < THREADS; i++)
        pthread_join(workers[i].thread, NULL);
}

static void *use_own_file(void *argument)
{
    const struct worker *worker = argument;
    const int64_t size = THREAD_BLOCKS * THREAD_BLOCK;
    char name[32];
    snprintf(name, sizeof name, "file%d", worker->number);
    for (int version = worker->number; version < worker->number + 3; version++) {
        MPI_File file = open_cached(MPI_COMM_SELF, name, READ_WRITE, NULL);
        write_in_steps(file, 0, size, THREAD_BLOCK, version);
        read_in_steps(file, 0, size, PAGE, version);
        expect_success(MPI_File_close(&file));
        expect_stored_pattern(name, 0, size, version);
    }
    return NULL;
}

static void threads_with_a_file_each(void)
{
    run_threads(use_own_file, MPI_FILE_NULL);
}

static void *use_common_file(void *argument)
{
    const struct worker *worker = argument;
    for (int i = 0; i < THREAD_BLOCKS; i++) {
        int64_t offset = (i * RANKS * THREADS + worker->number) * THREAD_BLOCK;
        write_pattern(worker->file, offset, THREAD_BLOCK, 1);
        expect_at_least(size_of(worker->file), offset + THREAD_BLOCK);
        read_pattern(worker->file, offset, THREAD_BLOCK, 1);
    }
    return NULL;
}

static void threads_on_one_file(void)
{
    MPI_File file = open_test_file(NULL);
    run_threads(use_common_file, file);
    close_and_verify(&file, RANKS * THREADS * THREAD_BLOCKS * THREAD_BLOCK, 1);
}

/* Stops every thread of this process, until a timer sets it going again. */
static void freeze_for(int seconds)
{
    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGCONT};
    struct itimerspec delay = {.it_value.tv_sec = seconds};
    double start = seconds_now();
    expect_equal(timer_create(CLOCK_MONOTONIC, &event, &timer), 0);
    expect_equal(timer_settime(timer, 0, &delay, NULL), 0);
    raise(SIGSTOP);
    expect(seconds_now() - start >= seconds);
    timer_delete(timer);
}

/* The others need pages that the frozen rank holds, and pages whose home it is. */
static void frozen_peer(void)
{
    const int64_t block = 2 * RANKS * PAGE;
    const int frozen = 1, seconds = 8;
    MPI_File file = open_test_file(NULL);
    if (rank == frozen)
        write_in_steps(file, rank * block, block, PAGE, 1);
    barrier();
    if (rank == frozen) {
        freeze_for(seconds);
    } else {
        pause_for(0.5);
        read_in_steps(file, frozen * block, block, PAGE, 1);
        write_in_steps(file, rank * block, block, PAGE, 1);
        expect_success(MPI_File_sync(file));
    }
    barrier();
    close_and_verify(&file, RANKS * block, 1);
}

const struct test_case test_cases[] = {
    {CASE(write_of_nearly_2_gib), .sites = SITE_PFS},
    {CASE(nonblocking_write_of_2_gib), .sites = SITE_PFS},
    {CASE(offsets_beyond_4_gib)},
    {CASE(many_files_share_one_small_pool)},
    {CASE(synchronized_flush_sends_no_requests), .sites = SITE_PFS},
    {CASE(threads_with_a_file_each), .threads = true},
    {CASE(threads_on_one_file), .threads = true},
    {CASE(frozen_peer)},
    {0},
};
