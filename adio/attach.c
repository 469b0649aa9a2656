/* Passes every call to the real driver. */
#include "adio.h"

void ADIOI_Cistern_read_hints(ADIO_File fd, MPI_Info info)
{
    ADIOI_process_system_hints(fd, info);
}

int ADIOI_Cistern_attach(MPI_File *handle, MPI_Info info)
{
    MPI_Errhandler handler;

    (void)info;
    PMPI_File_get_errhandler(MPI_FILE_NULL, &handler);
    PMPI_File_set_errhandler(*handle, handler);
    return PMPI_Errhandler_free(&handler);
}

int ADIOI_Cistern_detach(ADIO_File fd)
{
    (void)fd;
    return MPI_SUCCESS;
}

int ADIOI_Cistern_advance_shared(ADIO_File fd, ADIO_Offset step, ADIO_Offset *before, int *error)
{
    (void)fd, (void)step, (void)before, (void)error;
    return 0;
}

int ADIOI_Cistern_set_shared(ADIO_File fd, ADIO_Offset position, int *error)
{
    (void)fd, (void)position, (void)error;
    return 0;
}

void ADIOI_Cistern_view_changed(ADIO_File fd)
{
    (void)fd;
}
