/* How ranks come to one outcome. All of these are collective. */
#ifndef CISTERN_RUNTIME_AGREEMENT_H
#define CISTERN_RUNTIME_AGREEMENT_H

#include "runtime/fault.h"

#include <mpi.h>

/* The same on all ranks: 0 if all gave 0, or else one of the errors. */
int agree_on_error(MPI_Comm comm, int error);

/* The error and the words of the lowest rank that has one. */
int agree_on_fault(MPI_Comm comm, int error, struct fault *fault);

#endif
