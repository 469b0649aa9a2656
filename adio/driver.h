/* The driver: ROMIO's table of operations for a cached file, and what its files share.
 *
 * The real driver opens the file, keeps its hints, and closes it. In between, fd->fns points into
 * a cached_file. ROMIO's mutex is held in every operation but a request for the size or for the
 * shared pointer. */
#ifndef CISTERN_ADIO_DRIVER_H
#define CISTERN_ADIO_DRIVER_H

#include "adio.h"

#include "cache/page/page_cache.h"
#include "cache/tier/tier_file.h"
#include "runtime/settings.h"
#include "runtime/workers.h"

struct cached_file {
    ADIOI_Fns operations;
    ADIOI_Fns *real;
    ADIO_File fd;

    struct settings settings;
    struct team *team;
    struct pfs_store pfs;
    struct tier_file *tier; /* or NULL */
    int *homes, home_count;
    struct page_cache *cache;
    struct task_group background;
    int *exchange_error; /* while ROMIO's two-phase I/O runs: where its calls leave their errors */

    struct counters counters;
    char *path;                   /* absolute; only where the statistics need it */
    int64_t opened_at, opened_on; /* by clock_now, and the date */
    struct cached_file *prev, *next;
};

/* ---- operations.c ---- */

void driver_install(struct cached_file *file);

/* NULL for a file that is not cached. */
struct cached_file *cached_file_of(ADIO_File fd);

/* Brings all of this process's writes to their homes. */
void driver_quiesce(struct cached_file *file);

/* Counts the time since `began` as blocked, and turns an errno value or 0 into an MPI code. */
int driver_finish(struct cached_file *file, const char *function, int64_t began, int error);

/* ---- data.c ---- */

/* What all of ROMIO's data operations are given. */
struct access {
    bool write;
    const void *buffer;
    int count;
    MPI_Datatype type;
    int pointer;        /* ADIO_INDIVIDUAL or ADIO_EXPLICIT_OFFSET */
    ADIO_Offset offset; /* in etypes of the view, unless... */
    bool absolute;      /* ...the access is contiguous, and this is a byte of the file */
};

/* The transfer borrows block lists, which last as long as the view and the datatype do. */
struct transfer access_transfer(ADIO_File fd, const struct access *access);

/* Moves the individual file pointer past a transfer, if the access uses it. */
void access_advance(ADIO_File fd, const struct access *access, const struct transfer *transfer);

void data_install(ADIOI_Fns *operations);

/* ---- background.c ---- */

/* Starts a non-blocking access. */
int background_start(ADIO_File fd, const struct access *access, MPI_Request *request);

/* Waits for those of a file's accesses that are under way. */
void background_wait(struct cached_file *file);

/* When no file is open. */
void background_stop(void);

/* ---- lifetime.c ---- */

/* Sees to it that threads are ended, and drains finished, in MPI_Finalize. */
void lifetime_begin(void);

/* MPI_Finalize calls these in reverse order, while MPI still works. */
void at_finalize(MPI_Comm_delete_attr_function *callback);

/* ---- hints.c ---- */

/* Collective. Gives every rank the settings that rank 0 was asked for. */
void hints_agree(ADIO_File fd, MPI_Info info, struct settings *settings);

/* Makes MPI_File_get_info show them. */
void hints_show(ADIO_File fd, const struct settings *settings);

#endif
