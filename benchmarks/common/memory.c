#include "benchmarks/common/memory.h"

#include <inttypes.h>
#include <mpi.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "benchmarks/common/fail.h"
#include "benchmarks/common/footprint.h"

enum { SECOND = 1000 * 1000 * 1000, LEAST_PAUSE = SECOND / 100 }; /* in nanoseconds */

static pthread_t sampler;
static atomic_bool stopping;
static int ranks, ranks_on_node;
static int64_t peak; /* the sampler's own until it is joined */

static int64_t thread_nanoseconds(void)
{
    struct timespec used;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return used.tv_sec * SECOND + used.tv_nsec;
}

/* Long enough that the samplers of all ranks together use at most a quarter of a core. */
static void pause_after(int64_t cost)
{
    const int64_t pause = LEAST_PAUSE + 4 * cost * ranks;
    nanosleep(&(struct timespec){.tv_sec = pause / SECOND, .tv_nsec = pause % SECOND}, NULL);
}

static void *sample(void *unused)
{
    do {
        const int64_t began = thread_nanoseconds();
        int64_t now = memory_footprint(ranks_on_node);
        if (now < 0)
            fail("/proc/self does not show how much memory is in use");
        if (now > peak)
            peak = now;
        pause_after(thread_nanoseconds() - began);
    } while (!stopping);
    return unused;
}

void memory_start_sampling(void)
{
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    ranks_on_node = count_ranks_on_node();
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
