/* What Cistern takes from the machine. Promise 7: no thread support from MPI, and no CPU when
 * idle. Promise 8: its memory is private. And that memory is bounded. */
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "benchmarks/common/footprint.h"
#include "test/mpi/harness/faults.h"
#include "test/mpi/harness/files.h"
#include "test/mpi/harness/reports.h"

#define POOL_PATH "/memfd:cistern-pool"

static void plain_mpi_init_is_enough(void)
{
    int level;
    MPI_File file = open_test_file(NULL);
    MPI_Query_thread(&level);
    expect_equal(level, MPI_THREAD_SINGLE);
    exchange_and_close(&file);
    expect_at_least(all_hits(), 1);
}

static void expect_idle(const char *hints, int percent_allowed)
{
    const int seconds = 2;
    MPI_File file = open_test_file(hints);
    write_in_steps(file, rank * 4 * PAGE, 4 * PAGE, PAGE, 1);
    expect_success(MPI_File_sync(file));
    barrier();
    pause_for(0.2);

    clock_t before = clock();
    pause_for(seconds);
    expect_between(clock() - before, 0, seconds * CLOCKS_PER_SEC * percent_allowed / 100);
    close_and_verify(&file, RANKS * 4 * PAGE, 1);
}

static void idle_cache_uses_no_cpu(void)
{
    expect_idle(NULL, 1);
}

static void idle_mpi_transport_backs_off(void)
{
    expect_idle("cistern_transport=mpi", 3);
}

/* Counts the lines of this process's memory map that hold `text`, and not `unless`. */
static int mappings(const char *text, const char *unless)
{
    int found = 0;
    FILE *map = fopen("/proc/self/maps", "r");
    expect(map != NULL);
    for (char line[PATH_MAX]; fgets(line, sizeof line, map);)
        found += strstr(line, text) && !(unless && strstr(line, unless));
    fclose(map);
    return found;
}

static void pool_is_private(void)
{
    MPI_File file = open_test_file(NULL);
    expect_at_least(mappings(POOL_PATH, NULL), 1);

    struct stat status;
    bool made_one = fstat(first_pool_descriptor(), &status) == 0;
    if (made_one) {
        expect_equal(status.st_uid, geteuid());
        expect_equal(status.st_mode & (S_IRWXG | S_IRWXO), 0);
    }
    expect_at_least(sum_over_ranks(made_one), 1);
    exchange_and_close(&file);
}

/* What has no name while the job runs cannot be left behind, however the job ends. */
static void nothing_is_named_in_dev_shm(void)
{
    int before = mappings("/dev/shm/", "(deleted)");
    MPI_File file = open_test_file(NULL);
    write_pattern(file, rank * PAGE, PAGE, 1);
    expect_equal(mappings("/dev/shm/", "(deleted)"), before);

    glob_t names;
    expect_equal(glob("/dev/shm/*cistern*", 0, NULL, &names), GLOB_NOMATCH);
    close_and_verify(&file, RANKS * PAGE, 1);
}

/* Writes and reads `share` bytes a rank, and returns the most memory seen in use meanwhile. */
static int64_t peak_memory(MPI_File file, int64_t share)
{
    const int64_t stretch = 4 * MIB;
    int64_t peak = 0;
    int neighbours = count_ranks_on_node();
    for (int64_t offset = rank * stretch; offset < RANKS * share; offset += RANKS * stretch) {
        write_in_steps(file, offset, stretch, 4 * PAGE, 1);
        peak = most_of(peak, memory_footprint(neighbours));
        read_in_steps(file, offset, stretch / 4, 4 * PAGE, 1);
    }
    close_and_verify(&file, RANKS * share, 1);
    return peak;
}

static void memory_is_bounded(void)
{
    const int64_t pool = 8 * MIB;
    setenv("CISTERN_POOL_SIZE", "8M", true);
    int64_t stock = peak_memory(
        open_uncached(MPI_COMM_WORLD, TEST_FILE, READ_WRITE, "cistern_cache=disable"), pool);
    expect_between(peak_memory(open_test_file(NULL), 10 * pool), pool / 2, stock + pool + 32 * MIB);
    expect_equal(statistic("pool_size"), pool);
    expect_at_least(statistic("evictions"), 1);
}

const struct test_case test_cases[] = {
    {CASE(plain_mpi_init_is_enough)},
    {CASE(idle_cache_uses_no_cpu)},
    {CASE(pool_is_private)},
    {CASE(nothing_is_named_in_dev_shm)},
    {CASE(memory_is_bounded)},
    {CASE(idle_mpi_transport_backs_off), .sites = SITE_PFS},
    {0},
};
