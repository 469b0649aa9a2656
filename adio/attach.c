/* Puts the cache in front of an open file, and takes it away at close or at MPI_Finalize. */
#include "adio/driver.h"

#include "cache/page/geometry.h"
#include "runtime/basics.h"
#include "runtime/file_io.h"
#include "runtime/io_thread.h"
#include "runtime/stats.h"
#include "runtime/warn.h"

#include <unistd.h>
#include <utlist.h>

static struct cached_file *cached_files; /* in the order of opening, on which ranks agree */

/* Collective. */
static void report(struct cached_file *file, int64_t size, const struct stats_decision *decision)
{
    struct stats_record record = {.file = file->path ? file->path : file->fd->filename,
                                  .ranks = file->team->size,
                                  .nodes = file->team->nodes,
                                  .seconds_open = (double)(clock_now() - file->opened_at) / SECOND,
                                  .opened_at = file->opened_on,
                                  .homes = file->home_count ? file->home_count : file->team->size,
                                  .decision = *decision,
                                  .settings = &file->settings};

    count(&file->counters, COUNT_MESSAGES_DROPPED, io_thread_take_dropped());
    stats_take_share(&record, &file->counters, file->team->rank, size);
    struct stats_record own = record;
    PMPI_Reduce(&own.sums, &record.sums, STATS_SUMS, MPI_INT64_T, MPI_SUM, 0, file->fd->comm);
    PMPI_Reduce(&own.peaks, &record.peaks, STATS_PEAKS, MPI_INT64_T, MPI_MAX, 0, file->fd->comm);
    if (file->team->rank == 0) {
        record.local = record.nodes == 1 && descriptor_is_local(file->fd->fd_sys);
        stats_append(&record);
    }
}

static void cached_file_free(struct cached_file *file)
{
    if (file->team)
        team_leave(file->team);
    if (file->homes)
        ADIOI_Free(file->homes);
    free(file->path);
    ADIOI_Free(file);
}

/* Collective, once no rank is in a call on the file. Leaves it open, with its real driver. Returns
 * an MPI code. */
static int detach(struct cached_file *file, enum tier_closing closing)
{
    int64_t began = clock_now(), size;

    struct stats_decision decision = {0};
    int error = page_cache_close(file->cache, &size);

    if (file->tier) {
        decision = tier_file_decision(file->tier);
        int failure = tier_file_close(file->tier, closing);
        error = error ? error : failure;
    }
    count(&file->counters, COUNT_NANOSECONDS_CLOSING, clock_now() - began);
    int code = driver_finish(file, "MPI_File_close", began, error);
    if (file->settings.stats[0])
        report(file, size, &decision);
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
        driver_quiesce(file);
}

int ADIOI_Cistern_detach(ADIO_File fd)
{
    struct cached_file *file = cached_file_of(fd);
    int code =
        file ? detach(file, fd->access_mode & ADIO_DELETE_ON_CLOSE ? TIER_DISCARD : TIER_CLOSE)
             : MPI_SUCCESS;

    return code == MPI_SUCCESS ? code : MPIO_Err_return_file(fd, code);
}

/* Runs early in MPI_Finalize. A library that finalizes later, as HDF5 does, finds its files open
 * and up to date, and closes them through the real driver. */
static int detach_all(MPI_Comm comm, int key, void *value, void *extra)
{
    int code = MPI_SUCCESS;

    (void)comm, (void)key, (void)value, (void)extra;
    while (cached_files) {
        driver_quiesce(cached_files);
        PMPI_Barrier(cached_files->fd->comm);
        int failure = detach(cached_files,
                             cached_files->fd->access_mode & ADIO_RDONLY ? TIER_CLOSE : TIER_DRAIN);
        code = code == MPI_SUCCESS ? failure : code;
    }
    return code;
}

static void arrange_finalize(void)
{
    static bool arranged;

    lifetime_begin();
    if (!arranged)
        at_finalize(detach_all);
    arranged = true;
}

struct deletion {
    ADIOI_Fns *driver;
    const char *name;
};

static int delete_file(void *context)
{
    const struct deletion *deletion = context;
    int code;

    deletion->driver->ADIOI_xxx_Delete(deletion->name, &code);
    return code;
}

void ADIOI_Cistern_delete(ADIOI_Fns *driver, const char *name, int *code)
{
    *code = tier_delete(name, delete_file, &(struct deletion){driver, name});
}

/* A new file takes the handler of MPI_FILE_NULL, which libmpich keeps. */
static void inherit_error_handler(ADIO_File fd)
{
    MPI_Errhandler handler;

    PMPI_File_get_errhandler(MPI_FILE_NULL, &handler);
    PMPI_File_set_errhandler(fd, handler);
    PMPI_Errhandler_free(&handler);
}

static bool has_descriptor(ADIO_File fd)
{
    return fd->file_system == ADIO_UFS || fd->file_system == ADIO_NFS;
}

/* Every rank is a home, so every rank needs the file open, even if ROMIO deferred that. */
static int open_now(ADIO_File fd)
{
    int code = MPI_SUCCESS;

    if (!fd->is_open) {
        ADIO_ImmediateOpen(fd, &code);
        fd->is_open = code == MPI_SUCCESS;
    }
    return fd->is_open ? 0 : EBADF;
}

/* The answer is ENOTSUP for what is simply not for caching, such as a device. */
static int check_descriptor(ADIO_File fd)
{
    struct stat status;
    int error = has_descriptor(fd) ? open_now(fd) : ENOTSUP;

    if (error || fstat(fd->fd_sys, &status) != 0)
        return error ? error : errno;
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

/* Whoever tunes the pool wants it used. */
static bool asks_for_pool(const struct settings *settings)
{
    return settings_is_given(settings, "cache") || settings_is_given(settings, "page_size") ||
           settings_is_given(settings, "pool_size");
}

/* Collective. Returns the same errno value, or 0, on all ranks. */
static int start_cache(struct cached_file *file)
{
    ADIO_File fd = file->fd;

    fit_pool_to_memory(file);
    struct page_cache_options options = {.name = fd->filename,
                                         .comm = fd->comm,
                                         .team = file->team,
                                         .store = file->tier ? tier_file_store(file->tier)
                                                             : &file->pfs.store,
                                         .counters = &file->counters,
                                         .page_size = file->settings.page_size,
                                         .pool_size = file->settings.pool_size,
                                         .read_only = fd->access_mode & ADIO_RDONLY,
                                         .write_only = fd->access_mode & ADIO_WRONLY,
                                         .plain_store = !file->tier,
                                         .gathers = file->settings.consistency == CONSISTENCY_MPI &&
                                                    !(fd->access_mode & ADIO_RDONLY)};
    if (file->tier) {
        int64_t stripe_size = geometry_make(options.page_size, options.pool_size, 1).stripe_size;

        file->homes = ADIOI_Calloc((size_t)file->team->size, sizeof *file->homes);
        file->home_count = options.home_count =
            tier_file_choose_homes(file->tier, stripe_size, file->homes);
        options.homes = options.home_count ? file->homes : NULL;
        options.quick_store = tier_file_is_quick(file->tier);
    } else if (file->team->nodes == 1 && !asks_for_pool(&file->settings)) {
        options.stands_aside = options.quick_store = descriptor_is_local(fd->fd_sys);
    }
    return page_cache_open(&options, &file->cache);
}

/* Collective. A file with undrained data needs the tier, or a drain, whatever the settings say. */
static bool is_marked(ADIO_File fd, int rank)
{
    int marked =
        rank == 0 && has_descriptor(fd) && open_now(fd) == 0 && tier_file_is_marked(fd->fd_sys);

    PMPI_Bcast(&marked, 1, MPI_INT, 0, fd->comm);
    return marked;
}

/* Collective. Returns why the file goes without the cache, or 0. If it cannot be used even so,
 * `refusal` says why. */
static int start(struct cached_file *file, int rank, struct fault *refusal)
{
    ADIO_File fd = file->fd;
    struct settings *settings = &file->settings;

    if (!settings->cache)
        settings->tier = (struct tier_levels){0};
    bool tiered = settings->tier.count || is_marked(fd, rank);
    int error = settings->cache || tiered
                    ? team_join(fd->comm, settings->transport, check_descriptor(fd), &file->team)
                    : ENOTSUP;
    if (error && tiered && is_marked(fd, rank))
        fault_system(refusal, error,
                     "%s has data that is not on the PFS yet; run `cistern flush` on its nodes",
                     fd->filename);
    if (error)
        return error;
    if (file->team->nodes > 1)
        settings->transport = file->team->network.transport;

    pfs_store_init(&file->pfs, fd->fd_sys, fd->file_system == ADIO_NFS, &file->counters);
    struct tier_file_options options = {.comm = fd->comm,
                                        .team = file->team,
                                        .pfs = &file->pfs,
                                        .settings = settings,
                                        .read_only = fd->access_mode & ADIO_RDONLY};
    struct fault fault = {""};
    if (tiered && (error = tier_file_open(&options, &file->tier, &fault))) {
        if ((error != ENOMEM && error != EAGAIN) || is_marked(fd, rank)) {
            *refusal = fault;
            return error;
        }
        if (rank == 0)
            warn_once("going on without the tier: %s", fault.text);
        settings->tier = (struct tier_levels){0};
    }
    if ((error = settings->cache ? start_cache(file) : ENOTSUP) && file->tier) {
        tier_file_close(file->tier, TIER_DRAIN);
        if (is_marked(fd, rank))
            fault_say(refusal, 0, "%s cannot be opened without the cache until it has been drained",
                      fd->filename);
    }
    return error;
}

/* Collective. */
static int refuse(MPI_File *handle, int rank, const struct fault *refusal)
{
    ADIO_File fd = MPIO_File_resolve(*handle);
    int unused;

    if (rank == 0)
        warn_once("%s", refusal->text);
    fd->access_mode &= ~ADIO_DELETE_ON_CLOSE;
    ADIO_Close(fd, &unused);
    MPIO_File_free(handle);
    return MPIO_Err_create_code(MPI_SUCCESS, MPIR_ERR_RECOVERABLE, "MPI_File_open", __LINE__,
                                MPI_ERR_IO, "**io", "**io %s", refusal->text);
}

int ADIOI_Cistern_attach(MPI_File *handle, MPI_Info info)
{
    struct cached_file *file = ADIOI_Calloc(1, sizeof *file);
    ADIO_File fd = file->fd = MPIO_File_resolve(*handle);
    struct fault refusal = {""};
    int rank;

    file->opened_at = clock_now();
    file->opened_on = clock_wall();
    PMPI_Comm_rank(fd->comm, &rank);
    arrange_finalize();
    hints_agree(fd, info, &file->settings);

    int error = start(file, rank, &refusal);
    if (refusal.text[0]) {
        cached_file_free(file);
        return refuse(handle, rank, &refusal);
    }
    if (error && error != ENOTSUP && error != ENETDOWN && rank == 0)
        warn_once("going on without the cache, which could not get its memory, threads or "
                  "network: %s",
                  strerror(error));
    inherit_error_handler(fd);
    file->settings.cache = !error;
    hints_show(fd, &file->settings);
    /* ROMIO took the end from the PFS, which may have lacked undrained data. */
    if (fd->access_mode & ADIO_APPEND && file->team)
        fd->fp_ind = error ? lseek(fd->fd_sys, 0, SEEK_END) : page_cache_size_at_open(file->cache);
    if (error) {
        cached_file_free(file);
        return MPI_SUCCESS;
    }
    if (rank == 0 && file->settings.stats[0])
        file->path = descriptor_path(fd->fd_sys);
    PMPI_Info_set(fd->info, "romio_visibility_immediate",
                  file->settings.consistency == CONSISTENCY_POSIX ? "true" : "false");
    driver_install(file);
    DL_APPEND(cached_files, file);
    count(&file->counters, COUNT_NANOSECONDS_OPENING, clock_now() - file->opened_at);
    return driver_finish(file, "MPI_File_open", file->opened_at, 0);
}
