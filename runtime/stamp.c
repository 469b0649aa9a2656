#include "runtime/stamp.h"

#include "runtime/basics.h"
#include "runtime/file_io.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static int take(int folder, const char *path, int flags, struct stamp *stamp)
{
    struct statx file;
    int error =
        CALL_ERROR(statx(folder, path, flags | AT_STATX_FORCE_SYNC, STATX_BASIC_STATS, &file));

    if (!error)
        *stamp = (struct stamp){.inode = (int64_t)file.stx_ino,
                                .size = (int64_t)file.stx_size,
                                .modified = file.stx_mtime.tv_sec * SECOND + file.stx_mtime.tv_nsec,
                                .changed = file.stx_ctime.tv_sec * SECOND + file.stx_ctime.tv_nsec};
    return error;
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

/* A time with no fraction is taken to come from a file system that counts seconds. Others advance
 * with the kernel's tick. */
static bool counts_seconds(int64_t time)
{
    return time % SECOND == 0;
}

int64_t stamp_racy_for(int64_t time)
{
    int64_t window = counts_seconds(time) ? 2 * SECOND : 20 * MILLISECOND,
            age = clock_wall() - time;

    return llabs(age) < window ? window - age : 0;
}

int stamp_seal(int descriptor, struct stamp *stamp)
{
    int error = stamp_of(descriptor, stamp);

    if (error || !stamp_racy_for(stamp->modified))
        return error;
    int64_t earlier = stamp->modified - (counts_seconds(stamp->modified) ? SECOND : 1);
    struct timespec times[2] = {{.tv_nsec = UTIME_OMIT}, {earlier / SECOND, earlier % SECOND}};
    if (futimens(descriptor, times) != 0) /* only the owner may; others wait the window out */
        clock_sleep(stamp_racy_for(stamp->modified));
    return stamp_of(descriptor, stamp);
}
