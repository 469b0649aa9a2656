#include "benchmarks/common/phase.h"

#include <inttypes.h>
#include <mpi.h>
#include <stdio.h>
#include <time.h>

static struct phase {
    const char *name;
    double began, entered_io, blocked;
    int64_t bytes;
} phase;

/* Not MPI_Wtime, which ends with MPI_Finalize. */
static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

void phase_begin(const char *name)
{
    MPI_Barrier(MPI_COMM_WORLD);
    phase = (struct phase){.name = name, .began = now()};
}

void phase_enter_io(void)
{
    phase.entered_io = now();
}

void phase_leave_io(int64_t bytes_moved)
{
    phase.blocked += now() - phase.entered_io;
    phase.bytes += bytes_moved;
}

void phase_end(void)
{
    double elapsed = now() - phase.began, slowest, blocked;
    int64_t bytes;
    int rank;
    MPI_Reduce(&elapsed, &slowest, 1, MPI_DOUBLE, MPI_MAX, 0, MPI_COMM_WORLD);
    MPI_Reduce(&phase.blocked, &blocked, 1, MPI_DOUBLE, MPI_MAX, 0, MPI_COMM_WORLD);
    MPI_Reduce(&phase.bytes, &bytes, 1, MPI_INT64_T, MPI_SUM, 0, MPI_COMM_WORLD);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank != 0)
        return;
    printf("{\"phase\": \"%s\", \"seconds\": %.6f, \"blocked\": %.6f, \"bytes\": %" PRId64 "}\n",
           phase.name, slowest, blocked, bytes);
    fflush(stdout);
}

void phase_report_finalized(void)
{
    printf("{\"until_finalized\": %.6f}\n", now() - phase.began);
    fflush(stdout);
}
