/* Locks that hold across nodes. On one node the kernel keeps them itself.
 *
 * Each owner gets a descriptor of its own on the PFS, and takes its locks there. As on NFS, letting
 * go of a lock publishes what was written, and taking one refreshes what is read. */
#include "tools/mount/internal.h"

#include "runtime/file_io.h"
#include "runtime/file_lock.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#define LONGEST_PAUSE (50 * MILLISECOND)

struct owner {
    struct owner_key {
        uint64_t inode, id;
    } key;
    uint64_t handle; /* through which it first locked */
    int descriptor;
    UT_hash_handle hh;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER; /* guards the table, and locks' calls */
static struct owner *owners;

static struct owner *find_owner(const struct inode *inode, uint64_t id)
{
    struct owner_key key;
    struct owner *owner;

    memset(&key, 0, sizeof key);
    key.inode = inode_id(inode);
    key.id = id;
    HASH_FIND(hh, owners, &key, sizeof key, owner);
    return owner;
}

static int add_owner(const struct inode *inode, const struct fuse_file_info *handle,
                     struct owner **result)
{
    struct owner *owner = calloc(1, sizeof *owner);
    char name[PATH_MAX];
    int file = file_descriptor(inode);

    if (!owner)
        return ENOLCK;
    owner->key = (struct owner_key){inode_id(inode), handle->lock_owner};
    owner->handle = handle->fh;
    if ((fcntl(file, F_GETFL) & O_ACCMODE) == O_RDWR)
        open_as_owner(name_in_proc(file, name), &owner->descriptor);
    else if ((owner->descriptor = open(name_in_proc(file, name), O_RDWR | O_CLOEXEC)) < 0)
        owner->descriptor = open(name, O_RDONLY | O_CLOEXEC);
    if (owner->descriptor >= 0) {
        HASH_ADD(hh, owners, key, sizeof owner->key, owner);
        if (HASH_WAS_ADDED(owner)) {
            *result = owner;
            return 0;
        }
        close(owner->descriptor);
    }
    free(owner);
    return ENOLCK;
}

static void drop(struct owner *owner)
{
    if (!owner)
        return;
    HASH_DEL(owners, owner);
    flock(owner->descriptor, LOCK_UN); /* a client may tell its server of a close only later */
    unlock_and_close(owner->descriptor);
    free(owner);
}

void locks_drop(const struct inode *inode, uint64_t id)
{
    pthread_mutex_lock(&mutex);
    drop(find_owner(inode, id));
    pthread_mutex_unlock(&mutex);
}

/* A process's locks went at its close, so this finds one owner at most: the handle itself. */
void locks_drop_handle(uint64_t handle)
{
    pthread_mutex_lock(&mutex);
    struct owner *owner = owners;
    while (owner && owner->handle != handle)
        owner = owner->hh.next;
    drop(owner);
    pthread_mutex_unlock(&mutex);
}

/* A command of fcntl with its range; or, with no range, an operation of flock. */
struct locking {
    int command;
    struct flock *range;
    bool releases, waits;
};

static int try_lock(struct inode *inode, const struct fuse_file_info *handle,
                    struct locking locking)
{
    pthread_rwlock_rdlock(&inode->lock);
    pthread_mutex_lock(&mutex);
    struct owner *owner = find_owner(inode, handle->lock_owner);
    int error = owner || locking.releases ? 0 : add_owner(inode, handle, &owner);

    if (owner && locking.range) {
        locking.range->l_pid = 0;
        error = CALL_ERROR(fcntl(owner->descriptor, locking.command, locking.range));
    } else if (owner) {
        error = CALL_ERROR(flock(owner->descriptor, locking.command | LOCK_NB));
    }
    pthread_mutex_unlock(&mutex);
    pthread_rwlock_unlock(&inode->lock);
    return error == EACCES ? EAGAIN : error;
}

/* It polls, so that a signal or the end of the mount can stop the wait. Some threads must be left
 * to hear of that, or of an unlock. */
static int await_lock(fuse_req_t request, struct inode *inode, const struct fuse_file_info *handle,
                      struct locking locking)
{
    static atomic_int waiters;
    int error = waiters++ < MOST_THREADS - 32 ? EAGAIN : ENOLCK;

    for (int64_t pause = MILLISECOND; error == EAGAIN; pause = smaller(2 * pause, LONGEST_PAUSE)) {
        clock_sleep(pause);
        error = fuse_req_interrupted(request) || fuse_session_exited(mounted.session)
                    ? EINTR
                    : try_lock(inode, handle, locking);
    }
    waiters--;
    return error;
}

/* If the look fails, so will the reads. */
static void refresh(struct inode *inode)
{
    struct handle now;

    gate_enter();
    file_refresh(inode, &now);
    gate_leave();
    if (now.keep_pages ||
        fuse_lowlevel_notify_inval_inode(mounted.session, inode_id(inode), 0, 0) == 0)
        file_note_cached(inode, &now);
}

/* Any change may weaken a lock. An error in publishing sticks, and the close reports it. */
static void change_lock(fuse_req_t request, struct inode *inode,
                        const struct fuse_file_info *handle, struct locking locking)
{
    file_publish(inode);
    int error = try_lock(inode, handle, locking);

    if (error == EAGAIN && locking.waits)
        error = await_lock(request, inode, handle, locking);
    if (!error && !locking.releases)
        refresh(inode);
    fuse_reply_err(request, error);
}

static void test_range(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle,
                       struct flock *range)
{
    int error =
        try_lock(inode_of(id), handle, (struct locking){.command = F_OFD_GETLK, .range = range});

    range->l_pid = 0; /* it may be of another node */
    if (error)
        fuse_reply_err(request, error);
    else
        fuse_reply_lock(request, range);
}

static void lock_range(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle,
                       struct flock *range, int waits)
{
    change_lock(request, inode_of(id), handle,
                (struct locking){F_OFD_SETLK, range, range->l_type == F_UNLCK, waits});
}

static void lock_file(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle,
                      int operation)
{
    change_lock(request, inode_of(id), handle,
                (struct locking){operation, NULL, operation & LOCK_UN, !(operation & LOCK_NB)});
}

void locks_serve(struct fuse_lowlevel_ops *operations)
{
    operations->getlk = test_range;
    operations->setlk = lock_range;
    operations->flock = lock_file;
}
