/* Opening, closing, reading and writing a file. open_file.h has the design. */
#include "tools/mount/open_file.h"

#include "runtime/file_io.h"
#include "runtime/io_thread.h"
#include "runtime/warn.h"
#include "tools/command.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>
#include <utlist.h>

#define CLOSE_ARRIVES_WITHIN (50 * MILLISECOND)

static struct {
    pthread_mutex_t mutex;
    struct open_file *all;
} files = {.mutex = PTHREAD_MUTEX_INITIALIZER};

void files_for_each(void (*each)(struct open_file *, const void *), const void *argument)
{
    struct open_file *file;
    int count;

    pthread_mutex_lock(&files.mutex);
    DL_COUNT(files.all, file, count);
    void **inodes = command_allocate((size_t)count, sizeof *inodes), **next = inodes;
    DL_FOREACH (files.all, file)
        inode_hold(*next++ = file->inode);
    pthread_mutex_unlock(&files.mutex);

    for (int i = 0; i < count; i++) {
        struct inode *inode = inodes[i];

        pthread_rwlock_wrlock(&inode->lock);
        if (inode->open)
            each(inode->open, argument);
        pthread_rwlock_unlock(&inode->lock);
        inode_release(inode, 1);
    }
    free(inodes);
}

static int unlock(struct inode *inode, int error)
{
    pthread_rwlock_unlock(&inode->lock);
    return error;
}

/* ---- Opening and closing ---- */

/* The PFS decides who may open the file. A writer's descriptor must serve readers too. */
static int open_on_pfs(struct inode *inode, bool writes, int flags, int *descriptor)
{
    char path[PATH_MAX];
    struct stat status;
    int error = inode_path(inode, NULL, path);

    if (error == ESTALE && inode->open) /* it has no name, but can be reached through /proc */
        name_in_proc(inode->open->pfs.descriptor, path);
    if (!error || (error == ESTALE && inode->open))
        error = CALL_ERROR(*descriptor =
                               open(path, (writes ? O_RDWR : O_RDONLY) | O_NONBLOCK | O_CLOEXEC));
    if (error == EACCES && (flags & O_ACCMODE) == O_WRONLY && access(path, W_OK) == 0)
        error = open_as_owner(path, descriptor);
    if (!error && (fstat(*descriptor, &status) != 0 || status.st_ino != inode->key.number))
        error = ESTALE;
    return error == ENOENT ? ESTALE : error; /* the kernel then looks the name up again */
}

static int add_handle(struct inode *inode, bool writable, int descriptor)
{
    struct open_file *file = inode->open;

    if (!file) {
        if (!(file = inode->open = malloc(sizeof *file)))
            return ENOMEM;
        *file = (struct open_file){
            .inode = inode,
            .pfs.descriptor = -1,
            .windows = {{.mutex = PTHREAD_MUTEX_INITIALIZER}, {.mutex = PTHREAD_MUTEX_INITIALIZER}},
            .record = {.ranks = 1,
                       .nodes = 1,
                       .homes = 1,
                       .opened_at = clock_wall(),
                       .settings = mounted.settings}};
        inode_hold(inode);
        pthread_mutex_lock(&files.mutex);
        DL_APPEND(files.all, file);
        pthread_mutex_unlock(&files.mutex);
    }
    if (file->handles++ && (file->writable || !writable)) {
        close(descriptor);
        return 0;
    }
    attachment_end(file);
    if (file->pfs.descriptor >= 0)
        close(file->pfs.descriptor);
    pfs_store_init(&file->pfs, descriptor, mounted.is_nfs, &file->counters);
    file->writable = writable;
    return 0;
}

/* Invariant 4. On one node, the kernel has seen every write that is being made. */
static int refresh(struct inode *inode, struct handle *handle)
{
    struct stat status;

    handle->opened = NO_VERSION;
    handle->keep_pages = inode->open->attachment == WRITING && !mounted.shared;
    if (handle->keep_pages)
        return 0;
    if (inode->open->attachment == WRITING)
        attachment_end(inode->open);
    int error = attributes_read(inode, &status, &handle->opened);
    handle->keep_pages = handle->opened != NO_VERSION && handle->opened == inode->cached;
    return error;
}

int file_refresh(struct inode *inode, struct handle *handle)
{
    pthread_rwlock_wrlock(&inode->lock);
    return unlock(inode, refresh(inode, handle));
}

void file_note_cached(struct inode *inode, const struct handle *handle)
{
    pthread_rwlock_wrlock(&inode->lock);
    inode->cached = handle->opened;
    pthread_rwlock_unlock(&inode->lock);
}

int file_open(struct inode *inode, int flags, int descriptor, struct handle *handle)
{
    bool is_new = descriptor >= 0,
         writes = is_new || (flags & O_ACCMODE) != O_RDONLY || flags & O_TRUNC;

    *handle = (struct handle){.appends = mounted.shared && flags & O_APPEND};
    pthread_rwlock_wrlock(&inode->lock);
    int error = is_new ? 0 : open_on_pfs(inode, writes, flags, &descriptor);
    if (!error)
        error = add_handle(inode, writes, descriptor);
    if (error && descriptor >= 0)
        close(descriptor);
    int unseen = error || is_new ? 0 : refresh(inode, handle);
    pthread_rwlock_unlock(&inode->lock);
    if (unseen)
        file_close(inode);
    return error ? error : unseen;
}

int file_publish(struct inode *inode)
{
    pthread_rwlock_wrlock(&inode->lock);
    inode->open->closed_at = clock_now();
    return unlock(inode, inode->open->attachment == WRITING ? attachment_end(inode->open)
                                                            : inode->open->error);
}

static void write_statistics(struct open_file *file)
{
    char path[PATH_MAX];

    if (!mounted.settings->stats[0] || !file->record.decision.made ||
        inode_path(file->inode, NULL, path))
        return;
    file->record.file = path;
    file->record.seconds_open = (double)(clock_wall() - file->record.opened_at) / SECOND;
    count(&file->counters, COUNT_MESSAGES_DROPPED, io_thread_take_dropped());
    stats_take_share(&file->record, &file->counters, 0, file->size);
    stats_append(&file->record);
}

/* Pages that were mapped may be written after close(2), and nobody is left to tell of an error. */
void file_close(struct inode *inode)
{
    pthread_rwlock_wrlock(&inode->lock);
    struct open_file *file = inode->open;
    bool last = --file->handles == 0, was_failing = file->error;

    if (last && attachment_end(file) && !was_failing)
        warn_once("the last writes to a file in %s were lost: %s", mounted.root,
                  strerror(file->error));
    if (last) {
        write_statistics(file);
        pthread_mutex_lock(&files.mutex);
        DL_DELETE(files.all, file);
        pthread_mutex_unlock(&files.mutex);
        close(file->pfs.descriptor);
        free(file);
        inode->open = NULL;
    }
    pthread_rwlock_unlock(&inode->lock);
    if (last)
        inode_release(inode, 1);
}

void file_await_close(struct inode *inode)
{
    for (bool closing = true; closing;) {
        pthread_rwlock_rdlock(&inode->lock);
        closing = inode->open && inode->open->undrained &&
                  clock_now() < inode->open->closed_at + CLOSE_ARRIVES_WITHIN;
        pthread_rwlock_unlock(&inode->lock);
        clock_sleep(closing ? 200 * MICROSECOND : 0);
    }
}

static void finish(struct open_file *file, const void *first_error)
{
    int *error = (int *)first_error;

    if (attachment_end(file) && !*error)
        *error = file->error;
}

int files_finish(void)
{
    int error = 0;

    files_for_each(finish, &error);
    runs_finish();
    return error;
}

/* ---- Moving bytes ---- */

int file_read(struct inode *inode, char *data, int64_t offset, int64_t *length)
{
    int error = attachment_lock(inode, READING, true);
    struct open_file *file = inode->open;

    *length = error ? 0 : larger(0, smaller(*length, file->size - offset));
    if (*length)
        error = windows_read(file, data, (struct extent){offset, offset + *length});
    count_request(&file->counters, false, *length);
    count(&file->counters, COUNT_BYTES_READ, *length);
    return error ? unlock(inode, error) : 0;
}

void file_read_ahead(struct inode *inode, struct extent range)
{
    windows_read_ahead(inode->open, range);
    pthread_rwlock_unlock(&inode->lock);
}

static void note_change(struct open_file *file, int64_t size)
{
    file->size = size;
    file->modified = clock_wall();
    file->inode->cached = NO_VERSION;
}

int file_accept_write(struct inode *inode, struct extent *range, bool at_the_end)
{
    int error = attachment_lock(inode, WRITING, true);
    struct open_file *file = inode->open;
    int64_t length = extent_length(*range);

    if (at_the_end)
        *range = (struct extent){file->size, file->size + length};
    if (error || range->end > LARGEST_OFFSET)
        return unlock(inode, error ? error : EFBIG);
    note_change(file, larger(file->size, range->end));
    count_request(&file->counters, true, length);
    count(&file->counters, COUNT_BYTES_WRITTEN, length);
    return 0;
}

void file_store_write(struct inode *inode, const char *data, struct extent range)
{
    struct open_file *file = inode->open;

    if (!run_add(file, data, range))
        stick(file, file->store->write(file->store, data, range.start, extent_length(range)));
    pthread_rwlock_unlock(&inode->lock);
}

int file_resize(struct inode *inode, int64_t size, bool reserve)
{
    int error = attachment_lock(inode, WRITING, reserve || size > 0);
    struct open_file *file = inode->open;

    run_store(file);
    if (!error && size > LARGEST_OFFSET)
        error = EFBIG;
    if (!error &&
        !(error = (reserve ? file->store->reserve : file->store->truncate)(file->store, size)))
        note_change(file, reserve ? larger(file->size, size) : size);
    return unlock(inode, error);
}

/* What earlier attachments wrote to the tier, their closes have synced. */
int file_sync(struct inode *inode)
{
    pthread_rwlock_wrlock(&inode->lock);
    struct open_file *file = inode->open;

    run_store(file);
    if (file->attachment == WRITING)
        stick(file, file->store->sync(file->store));
    else
        stick(file, CALL_ERROR(fsync(file->pfs.descriptor)));
    return unlock(inode, file->error);
}

/* ---- For the operations on names and attributes ---- */

int file_descriptor(const struct inode *inode)
{
    return inode->open ? inode->open->pfs.descriptor : -1;
}

bool file_was_undrained(const struct inode *inode)
{
    return inode->open && inode->open->undrained;
}

bool file_is_writing(const struct inode *inode, struct stat *status)
{
    const struct open_file *file = inode->open;
    bool writing = file && file->attachment == WRITING;

    if (writing && status) {
        status->st_size = file->size;
        status->st_blocks = larger(status->st_blocks, (file->size + 511) / 512);
        status->st_mtim = timespec_of(file->modified);
    }
    return writing;
}

void file_note_look(const struct inode *inode, version now, bool undrained)
{
    struct open_file *file = inode->open;

    if (!file)
        return;
    if (atomic_exchange(&file->seen, now) != now || now == NO_VERSION)
        file->outdated = true;
    file->undrained = undrained;
}

bool file_show_time(struct inode *inode, int64_t time)
{
    struct open_file *file = inode->open;
    bool shows = file && attachment_is_deferred(file);

    if (shows)
        file->modified = time;
    else if (file && file->attachment == WRITING)
        attachment_end(file);
    return shows;
}

int file_drain(struct inode *inode, const char *path)
{
    struct fault fault;
    int error = inode->open ? attachment_end(inode->open) : 0;

    if (!error && path && (error = tier_drain_file(path, (int64_t)inode->key.number, &fault)))
        warn_once("%s", fault.text);
    if (!error && inode->open)
        inode->open->undrained = false;
    return error == EHOSTUNREACH || error == ENODATA ? EIO : error;
}

static void suspend(struct open_file *file, const void *folder)
{
    char path[PATH_MAX];

    if (!inode_path(file->inode, NULL, path) && path_is_within(path, folder))
        file_drain(file->inode, path);
}

void files_suspend(const char *folder)
{
    files_for_each(suspend, folder);
}
