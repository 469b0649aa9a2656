/* The driver's table, and its operations on a file as a whole. */
#include "adio/driver.h"

#include "runtime/basics.h"

int driver_finish(struct cached_file *file, const char *function, int64_t began, int error)
{
    count(&file->counters, COUNT_NANOSECONDS_BLOCKED, clock_now() - began);
    return error ? ADIOI_Err_create_code(function, file->fd->filename, error) : MPI_SUCCESS;
}

void driver_quiesce(struct cached_file *file)
{
    background_wait(file);
    page_cache_send_gathered(file->cache);
}

static void cached_flush(ADIO_File fd, int *code)
{
    struct cached_file *file = cached_file_of(fd);
    int64_t began = clock_now();

    driver_quiesce(file);
    int error = fd->hints->synchronizing_flush == ADIOI_HINT_ENABLE
                    ? page_cache_sync_all(file->cache)
                    : page_cache_sync(file->cache);
    count(&file->counters, COUNT_NANOSECONDS_SYNCING, clock_now() - began);
    *code = driver_finish(file, "MPI_File_sync", began, error);
}

static void cached_resize(ADIO_File fd, ADIO_Offset size, int *code)
{
    struct cached_file *file = cached_file_of(fd);
    int64_t began = clock_now();

    driver_quiesce(file);
    *code = driver_finish(file, "MPI_File_set_size", began, page_cache_resize(file->cache, size));
}

static void cached_fcntl(ADIO_File fd, int request, ADIO_Fcntl_t *argument, int *code)
{
    struct cached_file *file = cached_file_of(fd);
    int64_t began = clock_now(), size = 0;

    switch (request) {
    case ADIO_FCNTL_GET_FSIZE:
        *code =
            driver_finish(file, "MPI_File_get_size", began, page_cache_size(file->cache, &size));
        argument->fsize = size;
        break;
    case ADIO_FCNTL_SET_DISKSPACE:
        driver_quiesce(file);
        *code = driver_finish(file, "MPI_File_preallocate", began,
                              page_cache_reserve(file->cache, argument->diskspace));
        break;
    default: /* atomic mode is being set */
        page_cache_send_gathered(file->cache);
        file->real->ADIOI_xxx_Fcntl(fd, request, argument, code);
    }
}

static int cached_feature(ADIO_File fd, int feature)
{
    switch (feature) {
    case ADIO_LOCKS: /* ROMIO would take fcntl locks; the cache has its own */
        return false;
    case ADIO_SHARED_FP:
    case ADIO_ATOMIC_MODE:
        return true;
    case ADIO_IMMEDIATELY_VISIBLE:
        return cached_file_of(fd)->settings.consistency == CONSISTENCY_POSIX;
    default:
        return cached_file_of(fd)->real->ADIOI_xxx_Feature(fd, feature);
    }
}

/* ROMIO's calls at the shared pointer lock without asking whether they should. */
static int cached_set_lock(ADIO_File fd, int command, int type, ADIO_Offset offset, int whence,
                           ADIO_Offset length)
{
    (void)fd, (void)command, (void)type, (void)offset, (void)whence, (void)length;
    return MPI_SUCCESS;
}

void driver_install(struct cached_file *file)
{
    ADIOI_Fns *operations = &file->operations;

    file->real = file->fd->fns;
    *operations = *file->real;
    operations->ADIOI_xxx_Flush = cached_flush;
    operations->ADIOI_xxx_Resize = cached_resize;
    operations->ADIOI_xxx_Fcntl = cached_fcntl;
    operations->ADIOI_xxx_Feature = cached_feature;
    operations->ADIOI_xxx_SetLock = cached_set_lock;
    data_install(operations);
    file->fd->fns = operations;
}

struct cached_file *cached_file_of(ADIO_File fd)
{
    return fd->fns->ADIOI_xxx_Flush == cached_flush
               ? CONTAINER_OF(fd->fns, struct cached_file, operations)
               : NULL;
}

int ADIOI_Cistern_advance_shared(ADIO_File fd, ADIO_Offset step, ADIO_Offset *before, int *code)
{
    struct cached_file *file = cached_file_of(fd);
    int64_t began = clock_now(), position = 0;

    if (!file)
        return false;
    *code = driver_finish(file, __func__, began,
                          page_cache_advance_pointer(file->cache, step, &position));
    *before = position;
    return true;
}

int ADIOI_Cistern_set_shared(ADIO_File fd, ADIO_Offset position, int *code)
{
    struct cached_file *file = cached_file_of(fd);
    int64_t began = clock_now();

    if (!file)
        return false;
    *code = driver_finish(file, __func__, began, page_cache_set_pointer(file->cache, position));
    return true;
}

/* ROMIO has a collective call before this and a barrier after it.  */
void ADIOI_Cistern_view_changed(ADIO_File fd)
{
    struct cached_file *file = cached_file_of(fd);

    if (file && file->team->rank == 0)
        page_cache_set_pointer(file->cache, 0);
}
