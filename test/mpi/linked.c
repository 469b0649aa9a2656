/* This program is linked with the library. All the others have it preloaded. */
#include <stdlib.h>
#include <string.h>

#include "test/mpi/harness/files.h"
#include "test/mpi/harness/reports.h"

static void works_without_preloading(void)
{
    const char *preloaded = getenv("LD_PRELOAD");
    expect(!preloaded || !strstr(preloaded, "libcistern"));
    MPI_File file = open_test_file(NULL);
    exchange_and_close(&file);
    expect_equal(statistic("writes"), RANKS);
}

const struct test_case test_cases[] = {
    {CASE(works_without_preloading)},
    {0},
};
