/* The calls that romio.patch adds to ROMIO. Those that take an open file return at once if it is
 * not cached. The patch includes this header at the end of ROMIO's adio.h. */
#ifndef CISTERN_ADIO_HOOKS_H
#define CISTERN_ADIO_HOOKS_H

/* Collective. Fills `info` from the hints file, which rank 0 reads. */
void ADIOI_Cistern_read_hints(ADIO_File fd, MPI_Info info);

/* Collective, once the real driver has opened the file on every rank. Puts the cache in front of
 * that driver if the settings ask for it. On an error, the handle has been closed and freed. */
int ADIOI_Cistern_attach(MPI_File *handle, MPI_Info info);

/* Before the ranks meet in a close or a preallocation: brings this rank's writes to their homes. */
void ADIOI_Cistern_finish_requests(ADIO_File fd);

/* Collective, after that barrier and before the real driver closes the file. An error has been
 * through the handler. */
int ADIOI_Cistern_detach(ADIO_File fd);

/* The shared file pointer. The first two return whether they did the work. */
int ADIOI_Cistern_advance_shared(ADIO_File fd, ADIO_Offset step, ADIO_Offset *before, int *error);
int ADIOI_Cistern_set_shared(ADIO_File fd, ADIO_Offset position, int *error);
void ADIOI_Cistern_view_changed(ADIO_File fd);

/* Deletes through the real driver, and then what the tier holds of the file. */
void ADIOI_Cistern_delete(ADIOI_Fns *driver, const char *name, int *error);

#endif
