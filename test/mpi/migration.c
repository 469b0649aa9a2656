/* Pages and their locks move to the node that keeps using them, and come back when needed.
 * Page 1 is rank 1's, so rank 0 and rank 2, on the other node, have to borrow it. */
#include <unistd.h>

#include "test/mpi/harness/files.h"
#include "test/mpi/harness/reports.h"

#define STEP INT64_C(16)
#define CALLS (PAGE / STEP)

static void expect_few_messages(int64_t calls)
{
    expect_at_least(statistic("loans"), 1);
    expect_between(statistic("messages"), 1, calls / 8);
}

static void a_node_that_keeps_a_page_sends_nothing(void)
{
    MPI_File file = open_old_test_file(2 * PAGE, MPI_MODE_RDWR);
    if (rank % 2 == 0) {
        write_in_steps(file, rank / 2 * PAGE / 2, PAGE / 2, STEP, 1);
        write_in_steps(file, PAGE + rank / 2 * PAGE / 2, PAGE / 2, STEP, 1);
    }
    barrier();
    if (rank % 2 == 0)
        read_in_steps(file, PAGE, PAGE, STEP, 1);
    close_and_verify(&file, 2 * PAGE, 1);
    expect_few_messages(3 * CALLS);
}

static void readers_keep_a_copy_on_each_node(void)
{
    static const int modes[] = {MPI_MODE_RDONLY, MPI_MODE_RDWR};
    for (int i = 0; i < COUNT_OF(modes); i++) {
        MPI_File file = open_old_test_file(2 * PAGE, modes[i]);
        read_in_steps(file, 0, 2 * PAGE, STEP, 0);
        close_and_verify(&file, 2 * PAGE, 0);
        expect_few_messages(RANKS * CALLS);
        expect_equal(statistic("pfs_bytes_read"), 2 * PAGE);
    }
}

static void interleaved_writers_take_turns(void)
{
    const int64_t size = 2 * RANKS * POOL, step = 256;
    MPI_File file = open_test_file(NULL);
    for (int64_t offset = rank * step; offset < size; offset += RANKS * step)
        write_pattern(file, offset, step, 1);
    close_and_verify(&file, size, 1);
    expect_few_messages(size / step);
}

/* A shared loan is held for a second, so the writer does not outwait it. */
static void a_write_recalls_the_readers_copies(void)
{
    const int last_version = 12;
    MPI_File file = open_old_test_file(2 * PAGE, MPI_MODE_RDWR);
    for (int version = 1; version <= last_version; version++) {
        read_in_steps(file, 0, 2 * PAGE, 8 * STEP, version - 1);
        barrier();
        if (rank == version % RANKS)
            write_in_steps(file, 0, 2 * PAGE, version % 3 ? 2 * PAGE : 8 * STEP, version);
        barrier();
    }
    close_and_verify(&file, 2 * PAGE, last_version);
    expect_at_least(statistic("recalls"), last_version / 2);
}

/* Slow, steady use makes a long loan. */
static void write_slowly(MPI_File file, int version)
{
    for (int i = 0; i < 16 && rank == 0; i++) {
        write_pattern(file, PAGE + i * STEP, STEP, version);
        pause_for(0.02);
    }
    barrier();
}

static void borrowed_writes_count_at_once(void)
{
    const int64_t length = 16 * STEP;
    MPI_File file = open_test_file(NULL);

    write_slowly(file, 1);
    expect_equal(size_of(file), PAGE + length);
    barrier();
    if (rank == 3) {
        expect_success(MPI_File_sync(file));
        expect_stored_pattern(TEST_FILE, PAGE, length, 1);
    }
    barrier();

    write_slowly(file, 2);
    expect_success(MPI_File_set_size(file, PAGE + STEP));
    expect_equal(size_of(file), PAGE + STEP);
    close_together(&file);
    expect_equal(stored_size(TEST_FILE), PAGE + STEP);
    expect_stored_pattern(TEST_FILE, PAGE, STEP, 2);
    expect_at_least(statistic("loans"), 2);
}

static void a_busy_loan_is_written_back_in_time(void)
{
    MPI_File file = open_test_file(NULL);
    if (rank == 0) {
        double deadline = seconds_now() + 5 + 10; /* the promise, and room for a busy machine */
        bool stored = false;

        write_in_steps(file, PAGE + STEP, 64 * STEP, STEP, 1);
        write_pattern(file, PAGE, STEP, 1);
        while (!stored) {
            expect(seconds_now() < deadline);
            write_pattern(file, PAGE + STEP, STEP, 1);
            pause_for(0.001);
            stored = stored_size(TEST_FILE) > PAGE;
        }
        await_stored_pattern(TEST_FILE, PAGE, STEP, 1, deadline - seconds_now());
    }
    close_together(&file);
    expect_at_least(statistic("loans"), 1);
}

static void a_readers_copy_does_not_keep_an_old_size(void)
{
    MPI_File file = open_old_test_file(2 * PAGE, MPI_MODE_RDWR);
    uint8_t bytes[2 * STEP];
    MPI_Status status;

    read_in_steps(file, 0, 2 * PAGE, 8 * STEP, 0);
    barrier();
    if (rank == 0)
        expect_equal(truncate(TEST_FILE, PAGE + STEP), 0);
    barrier();
    expect_success(MPI_File_sync(file));
    expect_equal(size_of(file), PAGE + STEP);
    expect_success(MPI_File_read_at(file, PAGE, bytes, sizeof bytes, MPI_BYTE, &status));
    expect_equal(bytes_moved(&status), STEP);
    close_and_verify(&file, PAGE + STEP, 0);
    expect_at_least(statistic("loans"), 1);
}

/* Each file's loans could take the frames that the other's need in order to go home. */
static void loans_of_many_files_share_a_tiny_pool(void)
{
    enum { FILES = 6 };
    const char *const names[FILES] = {"a", "b", "c", "d", "e", "f"};
    const int64_t size = 2 * RANKS * PAGE, step = 1024;
    MPI_File files[FILES];

    for (int i = 0; i < FILES; i++)
        files[i] = open_cached(MPI_COMM_WORLD, names[i], READ_WRITE, "cistern_pool_size=256K");
    for (int64_t page = 0; page < size; page += PAGE)
        for (int i = 0; i < FILES; i++)
            for (int64_t offset = page + rank * step; offset < page + PAGE; offset += RANKS * step)
                write_pattern(files[i], offset, step, i);
    int64_t loans = 0;
    for (int i = 0; i < FILES; i++) {
        close_together(&files[i]);
        expect_stored_pattern(names[i], 0, size, i);
        loans += statistic("loans");
    }
    expect_at_least(loans, 1);
}

const struct test_case test_cases[] = {
    {CASE(a_node_that_keeps_a_page_sends_nothing), .sites = SITE_PFS},
    {CASE(readers_keep_a_copy_on_each_node), .sites = SITE_PFS},
    {CASE(interleaved_writers_take_turns), .sites = SITE_PFS | SITE_LOOSE},
    {CASE(a_write_recalls_the_readers_copies), .sites = SITE_PFS},
    {CASE(borrowed_writes_count_at_once), .sites = SITE_PFS},
    {CASE(a_busy_loan_is_written_back_in_time), .sites = SITE_PFS},
    {CASE(a_readers_copy_does_not_keep_an_old_size), .sites = SITE_PFS},
    {CASE(loans_of_many_files_share_a_tiny_pool), .sites = SITE_PFS},
    {0},
};
