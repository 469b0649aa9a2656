/* Hints for each file: a large pool for the data, and no cache for a log that others follow. */
#include <mpi.h>
#include <stdio.h>

enum { RECORDS = 1000, RECORD_LENGTH = 64 };

static void write_data(int rank, int ranks)
{
    MPI_Info hints;
    MPI_File file;
    int record[RECORD_LENGTH];

    MPI_Info_create(&hints);
    MPI_Info_set(hints, "cistern_pool_size", "16M");
    MPI_Info_set(hints, "cistern_page_size", "64K");
    MPI_File_open(MPI_COMM_WORLD, "records.dat", MPI_MODE_CREATE | MPI_MODE_WRONLY, hints, &file);
    MPI_Info_free(&hints);

    /* The ranks' small writes interleave. The cache makes a few large ones of them. */
    for (int number = rank; number < RECORDS * ranks; number += ranks) {
        for (int i = 0; i < RECORD_LENGTH; i++)
            record[i] = number * RECORD_LENGTH + i;
        MPI_File_write_at(file, number * (MPI_Offset)sizeof record, record, RECORD_LENGTH, MPI_INT,
                          MPI_STATUS_IGNORE);
    }
    MPI_File_close(&file);
}

static void write_log(int rank)
{
    MPI_Info hints;
    MPI_File file;
    char line[64];

    MPI_Info_create(&hints);
    MPI_Info_set(hints, "cistern_cache", "disable");
    MPI_File_open(MPI_COMM_WORLD, "progress.log", MPI_MODE_CREATE | MPI_MODE_WRONLY, hints, &file);
    MPI_Info_free(&hints);

    int length = snprintf(line, sizeof line, "rank %d is done\n", rank);
    MPI_File_write_ordered(file, line, length, MPI_CHAR, MPI_STATUS_IGNORE);
    MPI_File_close(&file);
}

int main(int argc, char **argv)
{
    int rank, ranks;

    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    /* A full disk may show only at close, so no error may pass unseen. */
    MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL);
    write_data(rank, ranks);
    write_log(rank);
    MPI_Finalize();
    return 0;
}
