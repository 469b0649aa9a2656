/* A file that programs on this node have open. All their handles share one attachment to the tier,
 * which is made at the first read or write, and ends at each close(2) after a write:
 *
 *                 attach            attach
 *         IDLE ------------> READING -----> WRITING
 *           ^                   |              |
 *           `-------------------+--------------'
 *                            detach
 *
 * Small writes that follow one another gather in a run, for a second at most. An error in storing
 * what a write has already accepted sticks, until the file's last handle is closed. */
#include "tools/mount/internal.h"

#include "cache/tier/outlet.h"
#include "cache/tier/tier_file.h"
#include "runtime/buffers.h"
#include "runtime/file_io.h"
#include "runtime/warn.h"
#include "runtime/workers.h"
#include "tools/command.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>
#include <utlist.h>

#define RUN_SIZE MIB
#define OLDEST_RUN SECOND
#define CLOSE_ARRIVES_WITHIN (50 * MILLISECOND)

enum { MOST_RUNS = 64 };

enum attachment { IDLE, READING, WRITING };

struct open_file {
    struct inode *inode;
    int handles;
    _Atomic int64_t closed_at; /* when close(2) was last called */
    struct pfs_store pfs;
    bool writable;         /* its descriptor */
    atomic_bool undrained; /* the PFS lacked some of it, when it was last seen */
    _Atomic version seen;  /* at the last look */
    atomic_bool outdated;  /* a look has shown a change since it was attached */
    int error;

    enum attachment attachment;
    struct settings settings;
    struct tier_file *tier; /* NULL if it goes straight to the PFS */
    struct store *store;
    int64_t size, modified;
    char *run;
    struct extent run_extent;

    struct counters counters;
    struct stats_record record;
    struct open_file *prev, *next;
};

static struct {
    pthread_mutex_t mutex; /* guards the list, and starting the worker */
    struct open_file *all;
    atomic_int runs;
    atomic_bool ageing;
    struct workers *worker;
    struct task_group tasks;
} files = {.mutex = PTHREAD_MUTEX_INITIALIZER};

static int stick(struct open_file *file, int error)
{
    return file->error = file->error ? file->error : error;
}

/* Calls `each` for every open file, with its inode locked exclusively. */
static void for_each_file(void (*each)(struct open_file *, const void *), const void *argument)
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

/* ---- Runs ---- */

static void store_run(struct open_file *file, const void *unused)
{
    (void)unused;
    if (!file->run)
        return;
    stick(file, file->store->write(file->store, file->run, file->run_extent.start,
                                   extent_length(file->run_extent)));
    buffer_return(file->run);
    file->run = NULL;
    files.runs--;
}

static void age_runs(struct task *task, void *scratch)
{
    (void)scratch;
    free(task);
    clock_sleep(OLDEST_RUN);
    files.ageing = false;
    for_each_file(store_run, NULL);
}

static bool start_run(struct open_file *file, int64_t offset)
{
    pthread_mutex_lock(&files.mutex);
    bool can_age = files.worker || workers_start(&files.worker, 1, 0) == 0;
    pthread_mutex_unlock(&files.mutex);
    if (!can_age || files.runs >= MOST_RUNS || !(file->run = buffer_take(RUN_SIZE)))
        return false;
    files.runs++;
    file->run_extent = (struct extent){offset, offset};
    if (!atomic_exchange(&files.ageing, true)) {
        struct task *task = command_allocate(1, sizeof *task);

        *task = (struct task){.run = age_runs, .group = &files.tasks};
        workers_submit(files.worker, task);
    }
    return true;
}

/* ---- Attaching and detaching ---- */

static bool is_deferred(const struct open_file *file)
{
    return file->attachment == WRITING && file->tier && tier_file_is_quick(file->tier);
}

static int detach(struct open_file *file)
{
    store_run(file, NULL);
    if (file->attachment == WRITING)
        stick(file, file->store->publish(file->store));
    if (is_deferred(file))
        tier_file_show_time(file->tier, file->modified);
    if (file->tier)
        stick(file, tier_file_close(file->tier, TIER_CLOSE));
    file->tier = NULL;
    file->attachment = IDLE;
    return file->error;
}

int file_locate(const struct inode *inode, char path[PATH_MAX])
{
    char known[PATH_MAX];
    int error = inode_path(inode, NULL, known);

    if (error)
        return error == ENOENT ? ESTALE : error;
    return outlet_locate(
        &(struct part_record){.path = known, .stamp.inode = (int64_t)inode->key.number}, path,
        NULL);
}

/* A marker could not be beside all the names of a file with links, so that is written through. */
static int open_in_tier(struct open_file *file, const char *path, enum attachment wanted,
                        bool keeps_data)
{
    struct whereabouts known;
    struct stat status;
    struct fault fault;
    bool elsewhere = mounted.shared && directory_get(path, &known) && known.survey.node[0];
    struct tier_file_options options = {.comm = MPI_COMM_NULL,
                                        .team = team_alone(),
                                        .pfs = &file->pfs,
                                        .settings = &file->settings,
                                        .read_only = wanted == READING,
                                        .path = path,
                                        .copy_node = elsewhere ? known.survey.node : NULL,
                                        .waits_for_room = true,
                                        .shown_time = file->modified};

    file->settings = *mounted.settings;
    if (wanted == WRITING && (fstat(file->pfs.descriptor, &status) != 0 || status.st_nlink > 1))
        file->settings.drain = DRAIN_CLOSE;
    if (wanted == WRITING && keeps_data && file->undrained && mounted.shared &&
        file->settings.drain != DRAIN_CLOSE)
        tier_bring_here(mounted.tier, path);
    int error = tier_file_open(&options, &file->tier, &fault);
    if (error) {
        warn_once("%s", fault.text);
        return EIO;
    }
    if (wanted == WRITING || (mounted.shared && !elsewhere && !file->undrained))
        directory_claim(path);
    if (file->tier)
        file->record.decision = tier_file_decision(file->tier);
    return 0;
}

/* With the gate. A file that has no name goes without the tier, provided that the PFS has it all.
 */
static int attach(struct open_file *file, enum attachment wanted, bool keeps_data)
{
    struct store_status status;
    char path[PATH_MAX];
    int error = detach(file);

    file->outdated = false;
    file->modified = clock_wall();
    if (!error && !(error = file_locate(file->inode, path)))
        error = open_in_tier(file, path, wanted, keeps_data);
    else if (error == ESTALE && !file->undrained && !file->error)
        error = 0;
    if (error)
        return error;
    file->attachment = wanted;
    file->store = file->tier ? tier_file_store(file->tier) : &file->pfs.store;
    if (is_deferred(file))
        file->undrained = true;
    if ((error = file->store->status(file->store, &status)))
        detach(file);
    else
        file->size = status.size;
    return error;
}

static bool serves(const struct open_file *file, enum attachment wanted)
{
    return file->attachment == WRITING || (file->attachment == wanted && !file->outdated);
}

/* Locks the inode, whatever the outcome: exclusively, unless it is ready for a read. */
static int lock_for(struct inode *inode, enum attachment wanted, bool keeps_data)
{
    int error = 0;

    (wanted == WRITING ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&inode->lock);
    struct open_file *file = inode->open;
    if (serves(file, wanted) && (wanted == WRITING || !file->run))
        return file->error;
    pthread_rwlock_unlock(&inode->lock);

    gate_enter();
    pthread_rwlock_wrlock(&inode->lock);
    if (!serves(file, wanted))
        error = attach(file, wanted, keeps_data);
    gate_leave();
    store_run(file, NULL);
    return error ? error : file->error;
}

static int unlock(struct inode *inode, int error)
{
    pthread_rwlock_unlock(&inode->lock);
    return error;
}

/* ---- Opening and closing ---- */

/* The PFS decides who may open the file. A writer's descriptor must serve readers too. */
static int open_on_pfs(const struct inode *inode, bool writes, int flags, int *descriptor)
{
    char path[PATH_MAX];
    struct stat status;
    int error = inode_path(inode, NULL, path);

    if (error == ENOENT && inode->open) /* it has no name, but can be reached through /proc */
        name_in_proc(inode->open->pfs.descriptor, path);
    if (!error || (error == ENOENT && inode->open))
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
        *file = (struct open_file){.inode = inode,
                                   .pfs.descriptor = -1,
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
    detach(file);
    if (file->pfs.descriptor >= 0)
        close(file->pfs.descriptor);
    pfs_store_init(&file->pfs, descriptor, mounted.is_nfs, &file->counters);
    file->writable = writable;
    return 0;
}

/* Invariant 4. On one node, the kernel has seen every write that is being made. */
static bool refresh(struct inode *inode)
{
    struct stat status;
    version now;

    if (inode->open->attachment == WRITING && !mounted.shared)
        return false;
    if (inode->open->attachment == WRITING)
        detach(inode->open);
    bool stale =
        attributes_read(inode, &status, &now) != 0 || now == NO_VERSION || now != inode->cached;
    inode->cached = now;
    return stale;
}

bool file_refresh(struct inode *inode)
{
    pthread_rwlock_wrlock(&inode->lock);
    return unlock(inode, refresh(inode));
}

int file_open(struct inode *inode, int flags, int descriptor, bool *keep_pages)
{
    bool is_new = descriptor >= 0,
         writes = is_new || (flags & O_ACCMODE) != O_RDONLY || flags & O_TRUNC;

    pthread_rwlock_wrlock(&inode->lock);
    int error = is_new ? 0 : open_on_pfs(inode, writes, flags, &descriptor);
    if (!error)
        error = add_handle(inode, writes, descriptor);
    if (error && descriptor >= 0)
        close(descriptor);
    *keep_pages = !error && !is_new && !refresh(inode);
    return unlock(inode, error);
}

int file_publish(struct inode *inode)
{
    pthread_rwlock_wrlock(&inode->lock);
    inode->open->closed_at = clock_now();
    return unlock(inode,
                  inode->open->attachment == WRITING ? detach(inode->open) : inode->open->error);
}

static void write_statistics(struct open_file *file)
{
    char path[PATH_MAX];

    if (!mounted.settings->stats[0] || !file->record.decision.made ||
        inode_path(file->inode, NULL, path))
        return;
    file->record.file = path;
    file->record.size = file->size;
    file->record.seconds_open = (double)(clock_wall() - file->record.opened_at) / SECOND;
    for (int i = 0; i < COUNTER_KINDS; i++)
        file->record.counters[i] = file->counters.value[i];
    stats_append(&file->record);
}

/* Pages that were mapped may be written after close(2), and nobody is left to tell of an error. */
void file_close(struct inode *inode)
{
    pthread_rwlock_wrlock(&inode->lock);
    struct open_file *file = inode->open;
    bool last = --file->handles == 0, was_failing = file->error;

    if (last && detach(file) && !was_failing)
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

    if (detach(file) && !*error)
        *error = file->error;
}

int files_finish(void)
{
    int error = 0;

    for_each_file(finish, &error);
    workers_stop(files.worker);
    return error;
}

/* ---- Moving bytes ---- */

int file_read(struct inode *inode, char *data, int64_t offset, int64_t *length)
{
    int error = lock_for(inode, READING, true);
    struct open_file *file = inode->open;

    *length = error ? 0 : larger(0, smaller(*length, file->size - offset));
    if (*length)
        error = file->store->read(file->store, data, offset, *length);
    count(&file->counters, COUNT_READS, 1);
    count(&file->counters, COUNT_BYTES_READ, *length);
    return unlock(inode, error);
}

static void note_change(struct open_file *file, int64_t size)
{
    file->size = size;
    file->modified = clock_wall();
    file->inode->cached = NO_VERSION;
}

int file_write(struct inode *inode, const char *data, int64_t offset, int64_t length)
{
    int error = lock_for(inode, WRITING, true);
    struct open_file *file = inode->open;

    if (error || offset > LARGEST_OFFSET - length)
        return unlock(inode, error ? error : EFBIG);
    if (file->run &&
        (offset != file->run_extent.end || extent_length(file->run_extent) + length > RUN_SIZE))
        store_run(file, NULL);
    if (file->run || (length < RUN_SIZE / 2 && start_run(file, offset))) {
        memcpy(file->run + extent_length(file->run_extent), data, (size_t)length);
        file->run_extent.end += length;
    } else {
        error = file->store->write(file->store, data, offset, length);
    }
    if (!error)
        note_change(file, larger(file->size, offset + length));
    count(&file->counters, COUNT_WRITES, 1);
    count(&file->counters, COUNT_BYTES_WRITTEN, length);
    return unlock(inode, error ? error : file->error);
}

int file_resize(struct inode *inode, int64_t size, bool reserve)
{
    int error = lock_for(inode, WRITING, reserve || size > 0);
    struct open_file *file = inode->open;

    store_run(file, NULL);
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

    store_run(file, NULL);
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
    bool shows = file && is_deferred(file);

    if (shows)
        file->modified = time;
    else if (file && file->attachment == WRITING)
        detach(file);
    return shows;
}

int file_drain(struct inode *inode, const char *path)
{
    struct fault fault;
    int error = inode->open ? detach(inode->open) : 0;

    if (!error && path && (error = tier_drain_file(path, (int64_t)inode->key.number, &fault)))
        warn_once("%s", fault.text);
    if (!error && inode->open)
        inode->open->undrained = false;
    return error == EHOSTUNREACH || error == ENODATA ? EIO : error;
}

static void suspend(struct open_file *file, const void *folder)
{
    size_t length = strlen(folder);
    char path[PATH_MAX];

    if (!inode_path(file->inode, NULL, path) && strncmp(path, folder, length) == 0 &&
        path[length] == '/')
        file_drain(file->inode, path);
}

void files_suspend(const char *folder)
{
    for_each_file(suspend, folder);
}
