/* Files that are one array of doubles. Positions and counts are in doubles. Any error is fatal. */
#ifndef CISTERN_BENCHMARKS_RAW_FILE_H
#define CISTERN_BENCHMARKS_RAW_FILE_H

#include <mpi.h>

#include "benchmarks/common/benchmark.h"

/* Through MPI-IO. The time of each call is charged to the current phase. */

MPI_File raw_open(const struct job *job, const char *name, int mode);
void raw_set_atomic(MPI_File file);
void raw_set_view(MPI_File file, MPI_Datatype layout);

void raw_read(MPI_File file, int64_t position, double *values, int count);
void raw_write(MPI_File file, int64_t position, const double *values, int count);

/* Collective: one item of the given layout in memory. */
void raw_read_all(MPI_File file, int64_t position, double *values, MPI_Datatype layout);
void raw_write_all(MPI_File file, int64_t position, const double *values, MPI_Datatype layout);

/* Syncs first, if the file is writable and the job wants it. */
void raw_close(const struct job *job, MPI_File file);

/* Through POSIX, with no MPI. */

/* Writes and syncs a file that holds value_at() of first, first + 1, ... */
void raw_prepare(const struct job *job, const char *name, int64_t count, int64_t first);

/* Fails unless the file holds exactly count values, each as expected. NULL expects value_at(). */
void raw_check(const struct job *job, const char *name, int64_t count,
               double (*expected)(const struct job *job, int64_t position));

/* Fails unless the file is what raw_prepare would write. */
void raw_check_from(const struct job *job, const char *name, int64_t count, int64_t first);

#endif
