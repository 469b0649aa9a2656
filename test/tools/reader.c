/* reader FILE PIECE STEP PASSES
 *
 * In one open, the ranks take turns to read PIECE bytes at every STEP of the file, from its end to
 * its start so that nothing is read ahead. They do that PASSES times. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv)
{
    MPI_File file;
    MPI_Offset size;
    int rank, ranks;

    if (argc != 5) {
        fputs("usage: reader FILE PIECE STEP PASSES\n", stderr);
        return 2;
    }
    const int piece = atoi(argv[2]), step = atoi(argv[3]), passes = atoi(argv[4]);
    char *data = malloc(piece);

    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL);
    MPI_File_open(MPI_COMM_WORLD, argv[1], MPI_MODE_RDONLY, MPI_INFO_NULL, &file);
    MPI_File_get_size(file, &size);
    for (int pass = 0; pass < passes; pass++) {
        for (MPI_Offset index = size / step - 1 - rank; index >= 0; index -= ranks)
            MPI_File_read_at(file, index * step, data, piece, MPI_BYTE, MPI_STATUS_IGNORE);
        MPI_Barrier(MPI_COMM_WORLD);
    }
    MPI_File_close(&file);
    MPI_Finalize();
    free(data);
    return 0;
}
