/* The frame of every benchmark program. The programs are plain MPI and know nothing of Cistern.
 *
 *     PROGRAM [OPTION...] prepare|run|check DIRECTORY
 *
 * Only "run" starts MPI and is timed. "prepare" makes the input and "check" verifies the output, as
 * one ordinary process each, so neither depends on the MPI-IO under test.
 */
#ifndef CISTERN_BENCHMARKS_BENCHMARK_H
#define CISTERN_BENCHMARKS_BENCHMARK_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "benchmarks/common/options.h"

struct job {
    int rank;
    int ranks; /* for prepare and check, the ranks of the run */
    const char *directory;
    bool sync;                    /* whether to sync a written file before closing it */
    int64_t compute_milliseconds; /* how long job_compute takes */
};

struct benchmark {
    const char *summary;
    const struct parameter *parameters;
    void (*prepare)(const struct job *job); /* NULL when there is no input */
    void (*run)(const struct job *job);
    void (*check)(const struct job *job);
};

/* Does what the command line asks and returns the exit status. */
int benchmark_main(const struct benchmark *benchmark, int argc, char **argv);

/* Stands in for the computation that follows a dump. It sleeps: on a small machine, ranks that spun
 * would take the cores from the file servers. Collective: it ends in a barrier, as a solver's
 * exchanges keep its ranks in step. Without one they drift apart and take turns at the link. */
void job_compute(const struct job *job);

/* The path of a file in the job's directory, valid until the next call. */
const char *job_path(const struct job *job, const char *name);

/* The number that belongs at a position: in [1, 2), and unlike its neighbours in every byte of the
 * fraction, so that a hole or a misplaced piece cannot pass for data. */
static inline double value_at(int64_t position)
{
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15, one = 0x3ff0000000000000;
    uint64_t bits = one | ((uint64_t)(position + 1) * golden_ratio) >> 12;
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* How many values fill the bytes that an option gave. Fails unless the number is whole. */
int64_t values_in(const char *option, int64_t bytes);

/* Sets the values to those at positions first, first + 1, ... */
void values_fill(double *values, int64_t count, int64_t first);

/* Fails unless the values are those that values_fill gives. */
void values_verify(const double *values, int64_t count, int64_t first);

#endif
