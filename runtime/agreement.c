#include "runtime/agreement.h"

#include <limits.h>

int agree_on_error(MPI_Comm comm, int error)
{
    int agreed = 0;

    PMPI_Allreduce(&error, &agreed, 1, MPI_INT, MPI_MAX, comm);
    return agreed ? agreed : error;
}

int agree_on_fault(MPI_Comm comm, int error, struct fault *fault)
{
    int rank, first;

    PMPI_Comm_rank(comm, &rank);
    first = error ? rank : INT_MAX;
    PMPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm);
    if (first == INT_MAX)
        return error;
    int agreed = error;
    PMPI_Bcast(&agreed, 1, MPI_INT, first, comm);
    PMPI_Bcast(fault, sizeof *fault, MPI_BYTE, first, comm);
    return agreed ? agreed : error;
}
