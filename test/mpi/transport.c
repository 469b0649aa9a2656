/* Which transport carries a file's messages, and what happens when one cannot. */
#include "config.h"

#include <stdlib.h>

#include "test/mpi/harness/files.h"
#include "test/mpi/harness/reports.h"

#if HAVE_UCX
#define HAS_UCX true
#else
#define HAS_UCX false
#endif

/* Every rank writes to homes on both nodes. */
static void use_and_close(MPI_File *file, const char *transport)
{
    expect_hint(*file, "cistern_transport", transport);
    write_in_steps(*file, rank * 4 * PAGE, 4 * PAGE, PAGE, 1);
    barrier();
    read_pattern(*file, (rank + 1) % RANKS * 4 * PAGE, 4 * PAGE, 1);
    close_and_verify(file, RANKS * 4 * PAGE, 1);
    expect_at_least(statistic("messages"), RANKS);
}

static void each_file_has_its_own(void)
{
    MPI_File other = open_cached(MPI_COMM_WORLD, "other", READ_WRITE, NULL);
    MPI_File file = open_test_file("cistern_transport=mpi");

    expect_hint(other, "cistern_transport", HAS_UCX ? "ucx" : "mpi");
    write_pattern(other, rank * 4 * PAGE, 4 * PAGE, 2);
    use_and_close(&file, "mpi");
    read_pattern(other, 0, RANKS * 4 * PAGE, 2);
    close_together(&other);
}

static void auto_falls_back(void)
{
    capture_warnings();
    MPI_File file = open_test_file(NULL);
    use_and_close(&file, "mpi");
    if (HAS_UCX)
        expect_one_warning("the ucx transport cannot", "using the mpi transport");
}

static void keep_ucx_from_starting(void)
{
    setenv("CISTERN_UCX_NET_DEVICES", "none:1", true);
    setenv("CISTERN_UCX_TLS", "tcp", true);
}

static void keep_ucx_at_home(void)
{
    setenv("CISTERN_UCX_TLS", "self", true);
}

static void expect_no_cache(const char *hints, const char *cause)
{
    capture_warnings();
    for (int opens = 0; opens < 2; opens++) {
        MPI_File file = open_uncached(MPI_COMM_WORLD, TEST_FILE, READ_WRITE, hints);
        write_pattern(file, rank * PAGE, PAGE, 1);
        close_and_verify(&file, RANKS * PAGE, 1);
    }
    expect_one_warning(cause, "going on without the cache");
}

static void ask_for_ucx(void)
{
    setenv("CISTERN_TRANSPORT", "ucx", true);
}

static void mpi_without_threads(void)
{
    expect_no_cache("cistern_transport=mpi", "MPI_THREAD_MULTIPLE");
}

static void ucx_does_not_fall_back(void)
{
    expect_no_cache("cistern_transport=ucx", "the ucx transport cannot");
}

/* The program's own receives match anything, and it waits in MPI while its pages are served. */
static void program_messages_are_apart(void)
{
    enum { TAG = 7 };
    int sent = rank, received = -1;
    MPI_Request requests[2];
    MPI_File file = open_test_file("cistern_transport=mpi");
    char *data = allocate(4 * PAGE);

    MPI_Irecv(&received, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &requests[0]);
    expect_success(
        MPI_File_iwrite_at(file, rank * 4 * PAGE, data, 4 * PAGE, MPI_BYTE, &requests[1]));
    MPI_Send(&sent, 1, MPI_INT, (rank + 1) % RANKS, TAG, MPI_COMM_WORLD);
    expect_success(MPI_Waitall(2, requests, (MPI_Status[2]){0}));
    expect_equal(received, (rank + RANKS - 1) % RANKS);
    use_and_close(&file, "mpi");
    free(data);
}

static void leave_a_file_open(void)
{
    write_in_steps(open_test_file("cistern_transport=mpi"), rank * 4 * PAGE, 4 * PAGE, PAGE, 1);
}

static void find_it_written(void)
{
    if (rank == 0)
        expect_stored_pattern(TEST_FILE, 0, RANKS * 4 * PAGE, 1);
}

const struct test_case test_cases[] = {
    {CASE(each_file_has_its_own), .sites = SITE_PFS},
    {"auto_falls_back_when_ucx_cannot_start", auto_falls_back,
     .before_init = keep_ucx_from_starting, .sites = SITE_PFS},
    {"auto_falls_back_when_ucx_reaches_nobody", auto_falls_back, .before_init = keep_ucx_at_home,
     .sites = SITE_PFS},
    {CASE(ucx_does_not_fall_back), .before_init = keep_ucx_at_home, .sites = SITE_PFS},
    {CASE(mpi_without_threads), .before_init = ask_for_ucx, .sites = SITE_PFS},
    {CASE(program_messages_are_apart), .sites = SITE_PFS},
    {CASE(leave_a_file_open), .after_finalize = find_it_written, .sites = SITE_PFS},
    {0},
};
