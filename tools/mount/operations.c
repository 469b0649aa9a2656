/* The kernel's requests about names, attributes and open files: each is unpacked, and answered. */
#include "tools/mount/internal.h"

#include "runtime/buffers.h"
#include "runtime/file_io.h"
#include "tools/command.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#define IN_GATE(call) (gate_enter(), leave_gate(call))

static int leave_gate(int error)
{
    gate_leave();
    return error;
}

/* Programs know what to make of EIO, and not of the tier's own words for damage. */
static int plain_error(int error)
{
    return error == EBADMSG || error == ENODATA || error == EUCLEAN || error == EHOSTUNREACH
               ? EIO
               : error;
}

/* Attributes are never cached, so the kernel must not ask for them at every read. It truncates by a
 * request of its own, and clears set-user-ID bits itself. */
static void start(void *unused, struct fuse_conn_info *connection)
{
    (void)unused;
    connection->want &= ~(unsigned)(FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_ATOMIC_O_TRUNC |
                                    FUSE_CAP_HANDLE_KILLPRIV | FUSE_CAP_SPLICE_READ);
}

/* ---- Names ---- */

static void reply_entry(fuse_req_t request, int error, const struct fuse_entry_param *entry)
{
    if (error)
        fuse_reply_err(request, error);
    else if (fuse_reply_entry(request, entry) != 0)
        inode_release(inode_of(entry->ino), 1);
}

static void look_up(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct fuse_entry_param entry;

    reply_entry(request, IN_GATE(names_find(inode_of(parent), name, &entry)), &entry);
}

static void forget(fuse_req_t request, fuse_ino_t id, uint64_t lookups)
{
    inode_release(inode_of(id), lookups);
    fuse_reply_none(request);
}

static void make(fuse_req_t request, fuse_ino_t parent, const char *name, struct making making)
{
    struct fuse_entry_param entry;

    reply_entry(request, IN_GATE(names_make(inode_of(parent), name, making, &entry)), &entry);
}

static void make_node(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                      dev_t device)
{
    make(request, parent, name, (struct making){.mode = mode, .device = device});
}

static void make_folder(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
    make(request, parent, name, (struct making){.mode = mode | S_IFDIR});
}

static void make_symlink(fuse_req_t request, const char *target, fuse_ino_t parent,
                         const char *name)
{
    make(request, parent, name, (struct making){.target = target});
}

static void make_link(fuse_req_t request, fuse_ino_t id, fuse_ino_t parent, const char *name)
{
    struct fuse_entry_param entry;

    reply_entry(request, IN_GATE(names_link(inode_of(id), inode_of(parent), name, &entry)), &entry);
}

static void remove_file(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    fuse_reply_err(request, IN_GATE(names_remove(inode_of(parent), name, false)));
}

static void remove_folder(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    fuse_reply_err(request, IN_GATE(names_remove(inode_of(parent), name, true)));
}

static void move(fuse_req_t request, fuse_ino_t parent, const char *name, fuse_ino_t new_parent,
                 const char *new_name, unsigned flags)
{
    fuse_reply_err(request,
                   names_rename(inode_of(parent), name, inode_of(new_parent), new_name, flags));
}

static void read_symlink(fuse_req_t request, fuse_ino_t id)
{
    char path[PATH_MAX], target[PATH_MAX] = "";

    gate_enter();
    int error = inode_path(inode_of(id), NULL, path);
    if (leave_gate(error = error ? error : CALL_ERROR(readlink(path, target, sizeof target - 1))))
        fuse_reply_err(request, error);
    else
        fuse_reply_readlink(request, target);
}

/* ---- Attributes ---- */

static void check_access(fuse_req_t request, fuse_ino_t id, int mode)
{
    char path[PATH_MAX];

    gate_enter();
    int error = inode_path(inode_of(id), NULL, path);
    fuse_reply_err(request, leave_gate(error ? error : CALL_ERROR(access(path, mode))));
}

static void get_space(fuse_req_t request, fuse_ino_t id)
{
    struct statvfs space;
    int error = CALL_ERROR(statvfs(mounted.root, &space));

    (void)id;
    if (error)
        fuse_reply_err(request, error);
    else
        fuse_reply_statfs(request, &space);
}

static void get_attributes(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle)
{
    struct stat status;
    int error = IN_GATE(attributes_get(inode_of(id), &status));

    /* With a handle, the kernel is asking where a read ends, and too small a size would not do. */
    if (error && (error != ENODATA || handle))
        fuse_reply_err(request, plain_error(error));
    else
        fuse_reply_attr(request, &status, 0);
}

/* By name, it is an open and a close too. */
static int resize(struct inode *inode, int64_t size, bool is_open)
{
    int error = is_open ? 0 : IN_GATE(file_open(inode, O_WRONLY, -1, &(struct handle){0}));

    if (error)
        return error;
    error = file_resize(inode, size, false);
    if (!is_open) {
        error = error ? error : file_publish(inode);
        file_close(inode);
    }
    return error;
}

/* A drain could not remove markers from a folder that has been closed to its owner. */
static int change_attributes(struct inode *inode, const struct stat *wanted, int which)
{
    char path[PATH_MAX];

    if (!S_ISDIR(inode->type) || !(which & FUSE_SET_ATTR_MODE) || !(~wanted->st_mode & S_IRWXU))
        return IN_GATE(attributes_set(inode, wanted, which));
    int error = IN_GATE(inode_path(inode, NULL, path));
    if (error)
        return error;
    if (!(error = gate_shut(path)))
        error = attributes_set(inode, wanted, which);
    gate_reopen();
    return error;
}

static void set_attributes(fuse_req_t request, fuse_ino_t id, struct stat *wanted, int which,
                           struct fuse_file_info *handle)
{
    const int others = FUSE_SET_ATTR_MODE | FUSE_SET_ATTR_UID | FUSE_SET_ATTR_GID |
                       FUSE_SET_ATTR_ATIME | FUSE_SET_ATTR_MTIME;
    struct inode *inode = inode_of(id);
    int error = 0;

    if (which & FUSE_SET_ATTR_SIZE) {
        error = resize(inode, wanted->st_size, handle);
        which &= ~(FUSE_SET_ATTR_MTIME | FUSE_SET_ATTR_MTIME_NOW); /* that has set it */
    }
    if (!error && which & others)
        error = change_attributes(inode, wanted, which);
    if (error)
        fuse_reply_err(request, plain_error(error));
    else
        get_attributes(request, id, handle);
}

/* ---- Open files ---- */

static struct handle *handle_of(const struct fuse_file_info *info)
{
    return (struct handle *)(uintptr_t)info->fh; // NOLINT(performance-no-int-to-ptr)
}

/* With the gate. The kernel's pages would put an append where it takes the end to be. */
static int open_handle(struct inode *inode, struct fuse_file_info *info, int descriptor)
{
    struct handle *handle = command_allocate(1, sizeof *handle);
    int error = file_open(inode, info->flags, descriptor, handle);

    info->fh = (uintptr_t)handle;
    info->keep_cache = handle->keep_pages;
    info->direct_io = handle->appends;
    if (error)
        free(handle);
    return plain_error(error);
}

static void close_handle(struct inode *inode, const struct fuse_file_info *info)
{
    locks_drop_handle(info->fh);
    file_close(inode);
    free(handle_of(info));
}

static void open_file(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle)
{
    int error = IN_GATE(open_handle(inode_of(id), handle, -1));

    if (error)
        fuse_reply_err(request, error);
    else if (fuse_reply_open(request, handle) != 0)
        close_handle(inode_of(id), handle);
}

static int make_and_open(struct inode *parent, const char *name, mode_t mode,
                         struct fuse_file_info *handle, struct fuse_entry_param *entry)
{
    int descriptor = -1;
    int error =
        names_make(parent, name, (struct making){.mode = mode, .descriptor = &descriptor}, entry);

    if (error && descriptor >= 0)
        close(descriptor);
    if (!error && (error = open_handle(inode_of(entry->ino), handle, descriptor)))
        inode_release(inode_of(entry->ino), 1);
    /* If another node has just made it, ESTALE has the kernel look again, and open that. */
    return error == EEXIST && !(handle->flags & O_EXCL) ? ESTALE : error;
}

static void create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                   struct fuse_file_info *handle)
{
    struct fuse_entry_param entry;
    int error = IN_GATE(make_and_open(inode_of(parent), name, mode, handle, &entry));

    if (error) {
        fuse_reply_err(request, error);
    } else if (fuse_reply_create(request, &entry, handle) != 0) {
        close_handle(inode_of(entry.ino), handle);
        inode_release(inode_of(entry.ino), 1);
    }
}

static void read_file(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                      struct fuse_file_info *handle)
{
    char *data = buffer_take(size + 1);
    int64_t length = (int64_t)size;
    int error = data ? file_read(inode_of(id), data, offset, &length) : ENOMEM;

    (void)handle;
    if (error)
        fuse_reply_err(request, plain_error(error));
    else
        fuse_reply_buf(request, data, (size_t)length);
    buffer_return(data);
    if (!error)
        file_read_ahead(inode_of(id), (struct extent){offset, offset + length});
}

static void write_file(fuse_req_t request, fuse_ino_t id, const char *data, size_t size,
                       off_t offset, struct fuse_file_info *handle)
{
    bool appends = !handle->writepage && handle->flags & O_APPEND && handle_of(handle)->appends;
    struct extent range = {offset, offset + (int64_t)size};
    int error = file_accept_write(inode_of(id), &range, appends);

    if (error) {
        fuse_reply_err(request, plain_error(error));
        return;
    }
    fuse_reply_write(request, size);
    file_store_write(inode_of(id), data, range); /* the data is in this thread's own buffer */
}

static void reserve(fuse_req_t request, fuse_ino_t id, int mode, off_t offset, off_t length,
                    struct fuse_file_info *handle)
{
    (void)handle;
    fuse_reply_err(request, mode ? EOPNOTSUPP
                                 : plain_error(file_resize(inode_of(id), offset + length, true)));
}

static void sync_file(fuse_req_t request, fuse_ino_t id, int only_data,
                      struct fuse_file_info *handle)
{
    (void)only_data, (void)handle;
    fuse_reply_err(request, plain_error(file_sync(inode_of(id))));
}

/* The kernel asks this at every close(2), and waits for the answer. */
static void flush(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle)
{
    int error = file_publish(inode_of(id));

    file_note_cached(inode_of(id), handle_of(handle));
    locks_drop(inode_of(id), handle->lock_owner);
    fuse_reply_err(request, plain_error(error));
}

/* ...and this later, when nothing refers to the handle any more. */
static void release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle)
{
    close_handle(inode_of(id), handle);
    fuse_reply_err(request, 0);
}

void operations_serve(struct fuse_lowlevel_ops *operations)
{
    *operations = (struct fuse_lowlevel_ops){.init = start,
                                             .lookup = look_up,
                                             .forget = forget,
                                             .mknod = make_node,
                                             .mkdir = make_folder,
                                             .symlink = make_symlink,
                                             .link = make_link,
                                             .unlink = remove_file,
                                             .rmdir = remove_folder,
                                             .rename = move,
                                             .readlink = read_symlink,
                                             .access = check_access,
                                             .statfs = get_space,
                                             .getattr = get_attributes,
                                             .setattr = set_attributes,
                                             .open = open_file,
                                             .create = create,
                                             .read = read_file,
                                             .write = write_file,
                                             .fallocate = reserve,
                                             .fsync = sync_file,
                                             .flush = flush,
                                             .release = release};
}
