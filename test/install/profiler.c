/* A profiling tool. Rank 0 prints the name of each of these calls as it is made. */
#include <mpi.h>
#include <stdio.h>

static int seen(const char *name, int code)
{
    int rank;

    PMPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 0)
        printf("profiler: %s\n", name);
    return code;
}

int MPI_Init(int *argc, char ***argv)
{
    return seen(__func__, PMPI_Init(argc, argv));
}

int MPI_File_open(MPI_Comm comm, const char *name, int mode, MPI_Info info, MPI_File *file)
{
    return seen(__func__, PMPI_File_open(comm, name, mode, info, file));
}

int MPI_File_write_at(MPI_File file, MPI_Offset offset, const void *buffer, int count,
                      MPI_Datatype type, MPI_Status *status)
{
    return seen(__func__, PMPI_File_write_at(file, offset, buffer, count, type, status));
}

int MPI_File_close(MPI_File *file)
{
    return seen(__func__, PMPI_File_close(file));
}

/* The example makes none of these, so any would be Cistern's own. */
int MPI_Barrier(MPI_Comm comm)
{
    return seen(__func__, PMPI_Barrier(comm));
}

int MPI_Bcast(void *buffer, int count, MPI_Datatype type, int root, MPI_Comm comm)
{
    return seen(__func__, PMPI_Bcast(buffer, count, type, root, comm));
}

int MPI_Finalize(void)
{
    seen(__func__, MPI_SUCCESS);
    return PMPI_Finalize();
}
