/* BTIO's file. A program links one of the two formats: output_mpiio.c or output_hdf5.c. */
#ifndef CISTERN_BENCHMARKS_BTIO_OUTPUT_H
#define CISTERN_BENCHMARKS_BTIO_OUTPUT_H

#include "benchmarks/btio/grid.h"
#include "benchmarks/common/benchmark.h"

enum method {
    METHOD_FULL,  /* one collective call for each dump */
    METHOD_SIMPLE /* one independent call for each row of a cell */
};

struct access {
    const struct job *job;
    const struct grid *grid;
    int dumps;
    enum method method;
    bool writing; /* to a new file; otherwise reading */
};

struct output;

struct output *output_open(const struct access *access);
void output_close(struct output *output);

/* These read or write, as the file was opened. The first is METHOD_FULL's, the second _SIMPLE's. */
void output_transfer_cells(struct output *output, int dump);
void output_transfer_row(struct output *output, int dump, const struct row *row);

/* Fails unless the file holds value_at() of every position. Uses no MPI. */
void output_check(const struct job *job, int side, int dumps);

#endif
