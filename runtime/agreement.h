/* How ranks come to one outcome. All of these are collective. MPI_COMM_NULL stands for this
 * process alone, and then MPI need not be running. */
#ifndef CISTERN_RUNTIME_AGREEMENT_H
#define CISTERN_RUNTIME_AGREEMENT_H

#include "runtime/fault.h"

#include <mpi.h>
#include <stddef.h>

/* The same on all ranks: 0 if all gave 0, or else one of the errors. */
int agree_on_error(MPI_Comm comm, int error);

/* The error and the words of the lowest rank that has one. */
int agree_on_fault(MPI_Comm comm, int error, struct fault *fault);

/* A barrier. */
void agree_to_go_on(MPI_Comm comm);

/* Replaces each value with the greatest that any rank has. */
void agree_on_most(MPI_Comm comm, int64_t *values, int count);

/* Replaces the bytes with those of rank 0. */
void agree_on_bytes(MPI_Comm comm, void *bytes, size_t size);

/* Sets each bit that any rank has set. */
void agree_on_union(MPI_Comm comm, void *bytes, size_t size);

/* Puts each rank's `size` bytes in order in `all`, on rank 0. */
void gather_on_first(MPI_Comm comm, const void *own, void *all, size_t size);

#endif
