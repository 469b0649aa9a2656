/* Puts the cache in front of an open file, and takes it away at close or at MPI_Finalize. */
#include "adio/driver.h"

#include "runtime/basics.h"
#include "runtime/file_io.h"
#include "runtime/stats.h"
#include "runtime/warn.h"

#include <unistd.h>
#include <utlist.h>

static struct cached_file *cached_files; /* in the order of opening, on which ranks agree */

/* Collective. */
static void report(struct cached_file *file, int64_t size)
{
    struct stats_record record = {.file = file->path ? file->path : file->fd->filename,
                                  .ranks = file->team->size,
                                  .nodes = file->team->nodes,
                                  .seconds_open = (double)(clock_now() - file->opened_at) / SECOND,
                                  .settings = &file->settings};
    int64_t own[COUNTER_KINDS];

    for (int i = 0; i < COUNTER_KINDS; i++)
        own[i] = file->counters.value[i];
    PMPI_Reduce(own, record.counters, COUNTER_KINDS, MPI_INT64_T, MPI_SUM, 0, file->fd->comm);
    PMPI_Reduce(&size, &record.size, 1, MPI_INT64_T, MPI_MAX, 0, file->fd->comm);
    if (file->team->rank == 0)
        stats_append(&record);
}

static void cached_file_free(struct cached_file *file)
{
    if (file->team)
        team_leave(file->team);
    free(file->path);
    ADIOI_Free(file);
}

/* Collective, once no rank is in a call on the file. Leaves it open, with its real driver. Returns
 * an MPI code. */
static int detach(struct cached_file *file)
{
    int64_t began = clock_now(), size;

    int code = driver_finish(file, "MPI_File_close", began, page_cache_close(file->cache, &size));
    if (file->settings.stats[0])
        report(file, size);
    file->fd->fns = file->real;
    file->fd->dirty_write = 1;
    file->fd->fp_sys_posn = -1;
    DL_DELETE(cached_files, file);
    cached_file_free(file);
    return code;
}

void ADIOI_Cistern_finish_requests(ADIO_File fd)
{
    struct cached_file *file = cached_file_of(fd);

    if (file)
        background_wait(file);
}

int ADIOI_Cistern_detach(ADIO_File fd)
{
    struct cached_file *file = cached_file_of(fd);
    int code = file ? detach(file) : MPI_SUCCESS;

    return code == MPI_SUCCESS ? code : MPIO_Err_return_file(fd, code);
}

/* Runs first in MPI_Finalize. A library that finalizes later, as HDF5 does, finds its files open
 * and up to date, and closes them through the real driver. */
static int finalize(MPI_Comm comm, int key, void *value, void *extra)
{
    int code = MPI_SUCCESS;

    (void)comm, (void)value, (void)extra;
    while (cached_files) {
        background_wait(cached_files);
        PMPI_Barrier(cached_files->fd->comm);
        int failure = detach(cached_files);
        code = code == MPI_SUCCESS ? failure : code;
    }
    background_stop();
    page_cache_stop();
    team_forget_all();
    transport_stop();
    PMPI_Comm_free_keyval(&key);
    return code;
}

static void arrange_finalize(void)
{
    static bool arranged;
    int key;

    if (arranged)
        return;
    arranged = true;
    PMPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, finalize, &key, NULL);
    PMPI_Comm_set_attr(MPI_COMM_SELF, key, NULL);
}

/* A new file takes the handler of MPI_FILE_NULL, which libmpich keeps. */
static void inherit_error_handler(ADIO_File fd)
{
    MPI_Errhandler handler;

    PMPI_File_get_errhandler(MPI_FILE_NULL, &handler);
    PMPI_File_set_errhandler(fd, handler);
    PMPI_Errhandler_free(&handler);
}

/* Every rank is a home, so every rank needs the file open, even if ROMIO deferred that. The answer
 * is ENOTSUP for what is simply not for caching: a device, or a driver with no descriptor. */
static int check_descriptor(ADIO_File fd)
{
    struct stat status;
    int code = MPI_SUCCESS;

    if (fd->file_system != ADIO_UFS && fd->file_system != ADIO_NFS)
        return ENOTSUP;
    if (!fd->is_open) {
        ADIO_ImmediateOpen(fd, &code);
        fd->is_open = code == MPI_SUCCESS;
    }
    if (code != MPI_SUCCESS)
        return EBADF;
    if (fstat(fd->fd_sys, &status) != 0)
        return errno;
    return S_ISREG(status.st_mode) ? 0 : ENOTSUP;
}

/* Pools are filled lazily, so one that is too large would fail late, and fatally. */
static void fit_pool_to_memory(struct cached_file *file)
{
    int64_t share = file->team->memory_per_rank / 2;
    struct settings *settings = &file->settings;

    share = larger(round_down(share, MIB), SETTINGS_FEWEST_PAGES * settings->page_size);
    if (settings->pool_size <= share)
        return;
    if (file->team->rank == 0)
        warn_once("cistern_pool_size is more than half of the job's memory can hold; using %dM",
                  (int)(share / MIB));
    settings->pool_size = share;
}

/* Collective. Returns the same errno value, or 0, on all ranks. */
static int start_cache(struct cached_file *file)
{
    ADIO_File fd = file->fd;
    int error = team_join(fd->comm, check_descriptor(fd), &file->team);

    if (error)
        return error;
    fit_pool_to_memory(file);
    pfs_store_init(&file->pfs, fd->fd_sys, fd->file_system == ADIO_NFS, &file->counters);
    struct page_cache_options options = {.name = fd->filename,
                                         .comm = fd->comm,
                                         .team = file->team,
                                         .store = &file->pfs.store,
                                         .counters = &file->counters,
                                         .page_size = file->settings.page_size,
                                         .pool_size = file->settings.pool_size,
                                         .read_only = fd->access_mode & ADIO_RDONLY};
    return page_cache_open(&options, &file->cache);
}

int ADIOI_Cistern_attach(MPI_File *handle, MPI_Info info)
{
    struct cached_file *file = ADIOI_Calloc(1, sizeof *file);
    ADIO_File fd = file->fd = MPIO_File_resolve(*handle);
    int rank;

    file->opened_at = clock_now();
    PMPI_Comm_rank(fd->comm, &rank);
    inherit_error_handler(fd);
    arrange_finalize();
    hints_agree(fd, info, &file->settings);

    int error = file->settings.cache ? start_cache(file) : ENOTSUP;
    if (error && error != ENOTSUP && rank == 0)
        warn_once("going on without the cache, which could not get its memory, threads or "
                  "network: %s",
                  strerror(error));
    file->settings.cache = !error;
    hints_show(fd, &file->settings);
    if (error) {
        cached_file_free(file);
        return MPI_SUCCESS;
    }
    if (rank == 0 && file->settings.stats[0])
        file->path = descriptor_path(fd->fd_sys);
    PMPI_Info_set(fd->info, "romio_visibility_immediate", "true");
    driver_install(file);
    DL_APPEND(cached_files, file);
    return driver_finish(file, "MPI_File_open", file->opened_at, 0);
}
