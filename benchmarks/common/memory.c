#include "benchmarks/common/memory.h"

#include <errno.h>
#include <inttypes.h>
#include <mpi.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "benchmarks/common/fail.h"

static pthread_t sampler;
static atomic_bool stopping;
static int64_t peak; /* the sampler's own until it is joined */

static int64_t current_pss(void)
{
    static const char path[] = "/proc/self/smaps_rollup";
    FILE *file = fopen(path, "r");
    if (!file)
        fail("%s: %s", path, strerror(errno));
    char line[256];
    int64_t kibibytes = -1;
    while (kibibytes < 0 && fgets(line, sizeof line, file))
        sscanf(line, "Pss: %" SCNd64, &kibibytes);
    fclose(file);
    if (kibibytes < 0)
        fail("%s does not give Pss", path);
    return kibibytes * 1024;
}

static void *sample(void *unused)
{
    const struct timespec interval = {.tv_nsec = 10 * 1000 * 1000};
    do {
        int64_t now = current_pss();
        if (now > peak)
            peak = now;
        nanosleep(&interval, NULL);
    } while (!stopping);
    return unused;
}

void memory_start_sampling(void)
{
    int error = pthread_create(&sampler, NULL, sample, NULL);
    if (error)
        fail("cannot start the thread that samples memory: %s", strerror(error));
}

void memory_report(void)
{
    int64_t largest;
    int rank;
    stopping = true;
    pthread_join(sampler, NULL);
    MPI_Reduce(&peak, &largest, 1, MPI_INT64_T, MPI_MAX, 0, MPI_COMM_WORLD);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 0)
        printf("{\"peak_pss\": %" PRId64 "}\n", largest);
}
