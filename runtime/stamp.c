#include "runtime/stamp.h"

#include "runtime/basics.h"
#include "runtime/file_io.h"
#include "runtime/workers.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* A time with no fraction is taken to come from a file system that counts seconds. Others advance
 * with the kernel's tick. */
bool stamp_counts_seconds(int64_t time)
{
    return time % SECOND == 0;
}

struct inquiry {
    int folder;
    const char *path;
    int flags;
    struct stamp stamp;
    int error;
};

static void *inquire(void *argument)
{
    struct inquiry *inquiry = argument;
    struct statx file;

    inquiry->error =
        CALL_ERROR(statx(inquiry->folder, inquiry->path, inquiry->flags | AT_STATX_FORCE_SYNC,
                         STATX_BASIC_STATS, &file));
    if (!inquiry->error)
        inquiry->stamp =
            (struct stamp){.inode = (int64_t)file.stx_ino,
                           .size = (int64_t)file.stx_size,
                           .modified = file.stx_mtime.tv_sec * SECOND + file.stx_mtime.tv_nsec,
                           .changed = file.stx_ctime.tv_sec * SECOND + file.stx_ctime.tv_nsec};
    return NULL;
}

/* For a second after a thread has looked a file up, MooseFS, which counts seconds, gives that
 * thread the same answer whatever the flags. So a new thread asks again. */
static int take(int folder, const char *path, int flags, struct stamp *stamp)
{
    struct inquiry inquiry = {.folder = folder, .path = path, .flags = flags};
    pthread_t thread;

    inquire(&inquiry);
    if (!inquiry.error && stamp_counts_seconds(inquiry.stamp.changed) &&
        thread_start(&thread, "cistern-stamp", inquire, &inquiry) == 0)
        pthread_join(thread, NULL);
    if (!inquiry.error)
        *stamp = inquiry.stamp;
    return inquiry.error;
}

int stamp_of(int descriptor, struct stamp *stamp)
{
    return take(descriptor, "", AT_EMPTY_PATH, stamp);
}

int stamp_of_path(const char *path, struct stamp *stamp)
{
    return take(AT_FDCWD, path, 0, stamp);
}

bool stamp_same_contents(struct stamp a, struct stamp b)
{
    return a.inode == b.inode && a.size == b.size && a.modified == b.modified;
}

bool stamp_equal(struct stamp a, struct stamp b)
{
    return stamp_same_contents(a, b) && a.changed == b.changed;
}

int64_t stamp_racy_for(int64_t time)
{
    int64_t window = stamp_counts_seconds(time) ? 2 * SECOND : 20 * MILLISECOND,
            age = clock_wall() - time;

    return llabs(age) < window ? window - age : 0;
}

int stamp_seal(int descriptor, struct stamp *stamp)
{
    int error = stamp_of(descriptor, stamp);

    if (error || !stamp_racy_for(stamp->modified))
        return error;
    int64_t earlier = stamp->modified - (stamp_counts_seconds(stamp->modified) ? SECOND : 1);
    struct timespec times[2] = {{.tv_nsec = UTIME_OMIT}, timespec_of(earlier)};
    if (futimens(descriptor, times) != 0) /* only the owner may; others wait the window out */
        clock_sleep(stamp_racy_for(stamp->modified));
    return stamp_of(descriptor, stamp);
}
