/* Where settings come from, and promise 5: a bad one costs a warning, never the job. */
#include <stdio.h>
#include <stdlib.h>

#include "test/mpi/harness/files.h"
#include "test/mpi/harness/reports.h"

#define DEFAULT_PAGE "262144"

static void forget_environment(void)
{
    unsetenv("CISTERN_PAGE_SIZE");
    unsetenv("CISTERN_POOL_SIZE");
}

/* With these hints the cache works, and shows this value. */
static void expect_in_force(const char *hints, const char *key, const char *value)
{
    note("hints %s", hints ? hints : "none");
    MPI_File file = open_test_file(hints);
    expect_hint(file, key, value);
    exchange_and_close(&file);
}

static void defaults(void)
{
    forget_environment();
    expect_in_force(NULL, "cistern_page_size", DEFAULT_PAGE);
    expect_in_force(NULL, "cistern_pool_size", "67108864");
    expect_equal(statistic("page_size"), 256 * KIB);
    expect_equal(statistic("pool_size"), 64 * MIB);
}

static void hint_beats_environment(void)
{
    expect_in_force(NULL, "cistern_page_size", "65536");
    expect_in_force("cistern_page_size=16K", "cistern_page_size", "16384");
    expect_equal(statistic("page_size"), 16 * KIB);
    setenv("CISTERN_CACHE", "disable", true);
    expect_in_force("cistern_cache=enable", "cistern_page_size", "65536");
}

static void spellings(void)
{
    expect_in_force("cistern_pool_size=1.5m", "cistern_pool_size", "1572864");
    expect_in_force("cistern_page_size=32 KiB", "cistern_page_size", "32768");
    expect_in_force("cistern_page_size=8192", "cistern_page_size", "8192");
    expect_in_force("cistern_cache=Enable", "cistern_cache", "enable");
    expect_in_force("cistern_cache=true", "cistern_cache", "enable");
}

static void hints_file(void)
{
    if (rank == 0) {
        FILE *file = fopen("hints", "w");
        expect(file != NULL);
        fputs("# for every open\ncistern_page_size 32K\ncistern_pool_size 2M\n", file);
        expect_equal(fclose(file), 0);
    }
    barrier();
    setenv("ROMIO_HINTS", "hints", true);
    expect_in_force(NULL, "cistern_page_size", "32768");
    expect_equal(statistic("pool_size"), 2 * MIB);
    expect_in_force("cistern_page_size=16K", "cistern_page_size", "16384");
}

static void disabled(void)
{
    MPI_File file = open_uncached(MPI_COMM_WORLD, TEST_FILE, READ_WRITE, "cistern_cache=disable");
    write_pattern(file, rank * 10, 10, 1);
    expect_stored_pattern(TEST_FILE, rank * 10, 10, 1);
    close_and_verify(&file, RANKS * 10, 1);

    setenv("CISTERN_CACHE", "false", true);
    file = open_uncached(MPI_COMM_WORLD, TEST_FILE, READ_WRITE, NULL);
    exchange_and_close(&file);
    expect_equal(statistics_lines(), 0);
}

/* Two opens with these hints get the default page, and one warning between them. */
static void expect_complaint(const char *hints, const char *culprit, const char *advice)
{
    forget_environment();
    capture_warnings();
    expect_in_force(hints, "cistern_page_size", DEFAULT_PAGE);
    expect_in_force(hints, "cistern_page_size", DEFAULT_PAGE);
    expect_one_warning(culprit, advice);
}

static void mistyped_key(void)
{
    expect_complaint("cistern_pagesize=16K", "cistern_pagesize", "cistern_page_size");
}

static void mistyped_value(void)
{
    expect_complaint("cistern_cache=disabel", "disabel", "disable");
}

static void bad_sizes(void)
{
    expect_complaint("cistern_page_size=large", "large", "page_size");
    expect_complaint("cistern_page_size=0", "0", "page_size");
    expect_complaint("cistern_pool_size=-4M", "-4M", "pool_size");
    expect_complaint("cistern_pool_size=99999999999999999999G", "9999G", "pool_size");
}

static void bad_value_in_the_environment(void)
{
    setenv("CISTERN_CACHE", "enabel", true);
    expect_complaint(NULL, "enabel", "enable");
}

static void unwritable_statistics(void)
{
    expect_complaint("cistern_stats=no/such/folder", "no/such/folder", "");
}

static void ranks_disagree_on_a_size(void)
{
    capture_warnings();
    expect_in_force(rank == 0 ? "cistern_page_size=16K" : "cistern_page_size=32K",
                    "cistern_page_size", "16384");
    expect_one_warning("page_size", "rank 0");
}

static void one_rank_disables_the_cache(void)
{
    capture_warnings();
    expect_in_force(rank == 1 ? "cistern_cache=disable" : "cistern_cache=enable", "cistern_cache",
                    "enable");
    expect_one_warning("cache", "rank 0");
}

static void only_rank_zero_has_a_setting(void)
{
    capture_warnings();
    if (rank == 0)
        setenv("CISTERN_CACHE", "disable", true);
    MPI_File file = open_uncached(MPI_COMM_WORLD, TEST_FILE, READ_WRITE, NULL);
    exchange_and_close(&file);
    expect_one_warning("cache", "rank 0");
}

static void info_can_be_passed_back(void)
{
    MPI_Info info;
    MPI_File file = open_test_file("cistern_page_size=16K");
    expect_success(MPI_File_get_info(file, &info));
    expect_success(MPI_File_set_info(file, info));
    expect_success(MPI_File_set_view(file, 0, MPI_BYTE, MPI_BYTE, "native", info));
    exchange_and_close(&file);

    expect_success(MPI_File_open(MPI_COMM_WORLD, TEST_FILE, READ_WRITE, info, &file));
    expect_hint(file, "cistern_cache", "enable");
    expect_hint(file, "cistern_page_size", "16384");
    exchange_and_close(&file);
    MPI_Info_free(&info);
}

const struct test_case test_cases[] = {
    {CASE(defaults), .sites = SITE_LOCAL},
    {CASE(hint_beats_environment), .sites = SITE_LOCAL},
    {CASE(spellings), .sites = SITE_LOCAL},
    {CASE(hints_file)},
    {CASE(disabled)},
    {CASE(mistyped_key)},
    {CASE(mistyped_value), .sites = SITE_LOCAL},
    {CASE(bad_sizes), .sites = SITE_LOCAL},
    {CASE(bad_value_in_the_environment), .sites = SITE_LOCAL},
    {CASE(unwritable_statistics), .sites = SITE_LOCAL},
    {CASE(ranks_disagree_on_a_size)},
    {CASE(one_rank_disables_the_cache)},
    {CASE(only_rank_zero_has_a_setting)},
    {CASE(info_can_be_passed_back)},
    {0},
};
