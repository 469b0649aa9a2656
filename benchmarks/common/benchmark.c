#include "benchmarks/common/benchmark.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "benchmarks/common/fail.h"
#include "benchmarks/common/memory.h"
#include "benchmarks/common/phase.h"

static int64_t ranks = 4, compute_milliseconds, no_sync, sample_memory, time_finalize;

static const struct parameter common_parameters[] = {
    {"ranks", &ranks, "for prepare and check: the ranks of the run", .least = 1, .most = INT_MAX},
    {"compute-ms", &compute_milliseconds, "milliseconds of sleep after each dump", .most = INT_MAX},
    {"no-sync", &no_sync, "close without a sync", .flag = true},
    {"memory", &sample_memory, "report the peak Pss of a rank; slows the run", .flag = true},
    {"finalize", &time_finalize, "report the time until MPI_Finalize returns", .flag = true},
    {0},
};

static void run_under_mpi(const struct benchmark *benchmark, struct job *job)
{
    int provided;
    MPI_Init_thread(NULL, NULL, sample_memory ? MPI_THREAD_FUNNELED : MPI_THREAD_SINGLE, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &job->rank);
    MPI_Comm_size(MPI_COMM_WORLD, &job->ranks);
    if (sample_memory)
        memory_start_sampling();
    benchmark->run(job);
    if (sample_memory)
        memory_report();
    MPI_Finalize();
    if (time_finalize)
        phase_report_finalized();
}

int benchmark_main(const struct benchmark *benchmark, int argc, char **argv)
{
    const struct command_line syntax = {
        .operands = "prepare|run|check DIRECTORY",
        .operand_count = 2,
        .summary = benchmark->summary,
        .tables = {benchmark->parameters, common_parameters},
    };
    char **operands = options_parse(&syntax, argc, argv);
    const char *action = operands[0];
    struct job job = {
        .ranks = (int)ranks,
        .directory = operands[1],
        .sync = !no_sync,
        .compute_milliseconds = compute_milliseconds,
    };

    if (strcmp(action, "run") == 0)
        run_under_mpi(benchmark, &job);
    else if (strcmp(action, "check") == 0)
        benchmark->check(&job);
    else if (strcmp(action, "prepare") != 0)
        fail("'%s' is not one of prepare, run and check", action);
    else if (benchmark->prepare)
        benchmark->prepare(&job);
    return EXIT_SUCCESS;
}

void job_compute(const struct job *job)
{
    struct timespec left = {
        .tv_sec = job->compute_milliseconds / 1000,
        .tv_nsec = job->compute_milliseconds % 1000 * 1000000,
    };
    if (job->compute_milliseconds == 0)
        return;
    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
    MPI_Barrier(MPI_COMM_WORLD);
}

const char *job_path(const struct job *job, const char *name)
{
    static char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%s/%s", job->directory, name) >= (int)sizeof path)
        fail("the name of the directory is too long");
    return path;
}

int64_t values_in(const char *option, int64_t bytes)
{
    if (bytes % sizeof(double) != 0)
        fail("%s: %" PRId64 " is not a multiple of %zu", option, bytes, sizeof(double));
    return bytes / (int64_t)sizeof(double);
}

void values_fill(double *values, int64_t count, int64_t first)
{
    for (int64_t i = 0; i < count; i++)
        values[i] = value_at(first + i);
}

void values_verify(const double *values, int64_t count, int64_t first)
{
    for (int64_t i = 0; i < count; i++)
        if (values[i] != value_at(first + i))
            fail("value %" PRId64 " was read as %.17g, not %.17g", first + i, values[i],
                 value_at(first + i));
}
