#include "cache/store.h"

#include "runtime/basics.h"
#include "runtime/file_io.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static struct pfs_store *pfs_of(struct store *store)
{
    return CONTAINER_OF(store, struct pfs_store, store);
}

/* An NFS client drops what it has cached of a file when it is given a lock on any part. This one is
 * past all data. Without a lock service, the client's own time-outs are all there is. */
static int pfs_refresh(struct store *store, int64_t since, int64_t *as_of)
{
    struct pfs_store *pfs = pfs_of(store);
    struct flock lock = {.l_type = F_RDLCK, .l_start = INT64_MAX - 1, .l_len = 1};

    if (pfs->is_nfs && pfs->revalidated <= since) {
        int64_t now = clock_now();

        fcntl(pfs->descriptor, F_OFD_SETLK, &lock);
        lock.l_type = F_UNLCK;
        fcntl(pfs->descriptor, F_OFD_SETLK, &lock);
        pfs->revalidated = now;
    }
    *as_of = pfs->revalidated;
    return 0;
}

static int pfs_read(struct store *store, char *data, int64_t offset, int64_t length)
{
    struct pfs_store *pfs = pfs_of(store);
    int64_t got;
    int error = read_fully(pfs->descriptor, data, offset, length, &got);

    memset(data + got, 0, (size_t)(length - got));
    count(pfs->counters, COUNT_PFS_READS, 1);
    count(pfs->counters, COUNT_PFS_BYTES_READ, got);
    return error;
}

static int pfs_write(struct store *store, const char *data, int64_t offset, int64_t length)
{
    struct pfs_store *pfs = pfs_of(store);
    int error = write_fully(pfs->descriptor, data, offset, length);

    pfs->unsynced = true;
    count(pfs->counters, COUNT_PFS_WRITES, 1);
    count(pfs->counters, COUNT_PFS_BYTES_WRITTEN, error ? 0 : length);
    return error;
}

/* The page cache never syncs one store from two threads at once. */
static int pfs_sync(struct store *store)
{
    struct pfs_store *pfs = pfs_of(store);

    return atomic_exchange(&pfs->unsynced, false) ? CALL_ERROR(fsync(pfs->descriptor)) : 0;
}

/* Network file systems send what they hold whenever any descriptor of the file is closed. */
static int pfs_publish(struct store *store)
{
    struct pfs_store *pfs = pfs_of(store);

    if (!pfs->unsynced)
        return 0;
    int copy = fcntl(pfs->descriptor, F_DUPFD_CLOEXEC, 0);
    if (copy < 0)
        return pfs_sync(store);
    return close(copy) == 0 ? 0 : errno == EINTR ? pfs_sync(store) : errno;
}

static int pfs_truncate(struct store *store, int64_t size)
{
    struct pfs_store *pfs = pfs_of(store);
    int error = CALL_ERROR(ftruncate(pfs->descriptor, size));

    pfs->unsynced = true;
    return error;
}

static int pfs_reserve(struct store *store, int64_t size)
{
    struct pfs_store *pfs = pfs_of(store);
    int error = CALL_ERROR(fallocate(pfs->descriptor, 0, 0, size));

    pfs->unsynced = true;
    return error == ENOSYS ? EOPNOTSUPP : error;
}

static int pfs_status(struct store *store, struct store_status *status)
{
    struct pfs_store *pfs = pfs_of(store);
    struct stat file;
    int64_t as_of;

    pfs_refresh(store, clock_now(), &as_of);
    int error = CALL_ERROR(fstat(pfs->descriptor, &file));
    if (error)
        return error;
    int64_t before = atomic_exchange(&pfs->changed, nanoseconds(file.st_ctim));
    if (before && before != nanoseconds(file.st_ctim) &&
        (fcntl(pfs->descriptor, F_GETFL) & O_ACCMODE) == O_RDONLY &&
        !descriptor_is_local(pfs->descriptor))
        descriptor_drop_pages(pfs->descriptor);
    *status = (struct store_status){.size = file.st_size,
                                    .changed = nanoseconds(file.st_ctim),
                                    .device = file.st_dev,
                                    .inode = file.st_ino};
    return 0;
}

void pfs_store_init(struct pfs_store *pfs, int descriptor, bool is_nfs, struct counters *counters)
{
    *pfs = (struct pfs_store){.store = {.refresh = pfs_refresh,
                                        .read = pfs_read,
                                        .write = pfs_write,
                                        .sync = pfs_sync,
                                        .publish = pfs_publish,
                                        .truncate = pfs_truncate,
                                        .reserve = pfs_reserve,
                                        .status = pfs_status},
                              .descriptor = descriptor,
                              .is_nfs = is_nfs,
                              .revalidated = is_nfs ? clock_now() : NEVER,
                              .counters = counters};
}
