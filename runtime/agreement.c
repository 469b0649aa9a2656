#include "runtime/agreement.h"

#include <limits.h>
#include <string.h>

int agree_on_error(MPI_Comm comm, int error)
{
    int agreed = 0;

    if (comm != MPI_COMM_NULL)
        PMPI_Allreduce(&error, &agreed, 1, MPI_INT, MPI_MAX, comm);
    return agreed ? agreed : error;
}

int agree_on_fault(MPI_Comm comm, int error, struct fault *fault)
{
    int rank, first;

    if (comm == MPI_COMM_NULL)
        return error;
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

void agree_to_go_on(MPI_Comm comm)
{
    if (comm != MPI_COMM_NULL)
        PMPI_Barrier(comm);
}

void agree_on_most(MPI_Comm comm, int64_t *values, int count)
{
    if (comm != MPI_COMM_NULL)
        PMPI_Allreduce(MPI_IN_PLACE, values, count, MPI_INT64_T, MPI_MAX, comm);
}

void agree_on_bytes(MPI_Comm comm, void *bytes, size_t size)
{
    if (comm != MPI_COMM_NULL)
        PMPI_Bcast(bytes, (int)size, MPI_BYTE, 0, comm);
}

void agree_on_union(MPI_Comm comm, void *bytes, size_t size)
{
    if (comm != MPI_COMM_NULL)
        PMPI_Allreduce(MPI_IN_PLACE, bytes, (int)size, MPI_BYTE, MPI_BOR, comm);
}

void gather_on_first(MPI_Comm comm, const void *own, void *all, size_t size)
{
    if (comm != MPI_COMM_NULL)
        PMPI_Gather(own, (int)size, MPI_BYTE, all, (int)size, MPI_BYTE, 0, comm);
    else if (all)
        memcpy(all, own, size);
}
