#include "runtime/file_io.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

int read_fully(int descriptor, char *data, int64_t offset, int64_t length, int64_t *got)
{
    for (*got = 0; *got < length;) {
        ssize_t part = pread(descriptor, data + *got, (size_t)(length - *got), offset + *got);

        if (part == 0)
            break;
        if (part > 0)
            *got += part;
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}

int write_fully(int descriptor, const char *data, int64_t offset, int64_t length)
{
    for (int64_t done = 0; done < length;) {
        ssize_t part = pwrite(descriptor, data + done, (size_t)(length - done), offset + done);

        if (part == 0)
            return EIO;
        if (part > 0)
            done += part;
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}

void descriptor_drop_pages(int descriptor)
{
    posix_fadvise(descriptor, 0, 0, POSIX_FADV_DONTNEED);
}

int open_as_owner(const char *path, int *descriptor)
{
    const int flags = O_RDWR | O_NONBLOCK | O_CLOEXEC;
    struct stat status;
    int error = CALL_ERROR(*descriptor = open(path, flags));

    if (error != EACCES || stat(path, &status) != 0 ||
        chmod(path, status.st_mode | S_IRUSR | S_IWUSR) != 0)
        return error;
    error = CALL_ERROR(*descriptor = open(path, flags));
    chmod(path, status.st_mode);
    return error;
}

const char *name_in_proc(int descriptor, char name[PATH_MAX])
{
    snprintf(name, PATH_MAX, "/proc/self/fd/%d", descriptor);
    return name;
}

char *descriptor_path(int descriptor)
{
    char link[32], path[PATH_MAX];

    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    ssize_t length = readlink(link, path, sizeof path);
    return length > 0 && length < PATH_MAX ? strndup(path, (size_t)length) : NULL;
}

bool future_path(const char *name, char path[PATH_MAX])
{
    char folder[PATH_MAX], last[PATH_MAX], parent[PATH_MAX];

    if (realpath(name, path))
        return true;
    if ((errno != ENOENT && errno != ENOTDIR) || !name[0] || strcmp(name, ".") == 0 ||
        strlen(name) >= PATH_MAX)
        return false;
    memcpy(folder, name, strlen(name) + 1);
    memcpy(last, name, strlen(name) + 1);
    if (!future_path(dirname(folder), parent))
        return false;
    if (strcmp(basename(last), ".") == 0)
        return snprintf(path, PATH_MAX, "%s", parent) > 0;
    return snprintf(path, PATH_MAX, "%s/%s", parent[1] ? parent : "", basename(last)) < PATH_MAX;
}

bool descriptor_is_local(int descriptor)
{
    static const uint32_t zfs = 0x2fc12fc1;
    struct statfs system;

    if (fstatfs(descriptor, &system) != 0)
        return false;
    uint32_t kind = (uint32_t)system.f_type;
    return kind == EXT4_SUPER_MAGIC || kind == XFS_SUPER_MAGIC || kind == BTRFS_SUPER_MAGIC ||
           kind == F2FS_SUPER_MAGIC || kind == TMPFS_MAGIC || kind == OVERLAYFS_SUPER_MAGIC ||
           kind == zfs;
}

bool descriptor_is_deleted(int descriptor)
{
    struct statx status;

    return statx(descriptor, "", AT_EMPTY_PATH | AT_STATX_FORCE_SYNC, STATX_NLINK, &status) == 0
               ? status.stx_nlink == 0
               : errno == ENOENT || errno == ESTALE;
}

bool descriptor_is_nfs(int descriptor)
{
    struct statfs system;

    return fstatfs(descriptor, &system) == 0 && system.f_type == NFS_SUPER_MAGIC;
}

bool path_is_within(const char *path, const char *top)
{
    size_t length = top[1] ? strlen(top) : 0;

    return strncmp(path, top, length) == 0 && (path[length] == '\0' || path[length] == '/');
}
