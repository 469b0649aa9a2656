/* Listing folders, without their markers. */
#include "tools/mount/internal.h"

#include "runtime/file_io.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

static DIR *folder_of(const struct fuse_file_info *handle)
{
    return (DIR *)(uintptr_t)handle->fh; // NOLINT(performance-no-int-to-ptr)
}

static void open_folder(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle)
{
    char path[PATH_MAX];
    DIR *folder = NULL;

    gate_enter();
    int error = inode_path(inode_of(id), NULL, path);
    if (!error && !(folder = opendir(path)))
        error = errno == ENOENT ? ESTALE : errno;
    gate_leave();
    handle->fh = (uintptr_t)folder;
    if (!folder)
        fuse_reply_err(request, error);
    else if (fuse_reply_open(request, handle) != 0)
        closedir(folder);
}

static void read_folder(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                        struct fuse_file_info *handle)
{
    DIR *folder = folder_of(handle);
    char *reply = malloc(size);
    size_t used = 0;
    int error = reply ? 0 : ENOMEM;

    (void)id;
    if (offset != telldir(folder))
        offset ? seekdir(folder, offset) : rewinddir(folder);
    while (!error) {
        errno = 0;
        struct dirent *entry = readdir(folder);
        if (!entry) {
            error = errno;
            break;
        }
        if (marker_name_inode(entry->d_name))
            continue;
        struct stat status = {.st_ino = entry->d_ino, .st_mode = DTTOIF(entry->d_type)};
        size_t needed = fuse_add_direntry(request, reply + used, size - used, entry->d_name,
                                          &status, entry->d_off);
        if (needed > size - used)
            break; /* the next request seeks back to it */
        used += needed;
    }
    if (error && !used)
        fuse_reply_err(request, error);
    else
        fuse_reply_buf(request, reply, used);
    free(reply);
}

static void sync_folder(fuse_req_t request, fuse_ino_t id, int only_data,
                        struct fuse_file_info *handle)
{
    (void)id, (void)only_data;
    fuse_reply_err(request, CALL_ERROR(fsync(dirfd(folder_of(handle)))));
}

static void close_folder(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle)
{
    (void)id;
    closedir(folder_of(handle));
    fuse_reply_err(request, 0);
}

void folders_serve(struct fuse_lowlevel_ops *operations)
{
    operations->opendir = open_folder;
    operations->readdir = read_folder;
    operations->fsyncdir = sync_folder;
    operations->releasedir = close_folder;
}
