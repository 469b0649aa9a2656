/* The kernel's requests about names, attributes and open files: each is unpacked, and answered. */
#include "tools/mount/internal.h"

#include "runtime/buffers.h"
#include "runtime/file_io.h"

#include <errno.h>
#include <unistd.h>

#define IN_GATE(call) (gate_enter(), leave_gate(call))

static int leave_gate(int error)
{
    gate_leave();
    return error;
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

    (void)handle;
    if (error)
        fuse_reply_err(request, error);
    else
        fuse_reply_attr(request, &status, 0);
}

/* By name, it is an open and a close too. */
static int resize(struct inode *inode, int64_t size, bool is_open)
{
    bool keep_pages;
    int error = is_open ? 0 : IN_GATE(file_open(inode, O_WRONLY, -1, &keep_pages));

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
static int drain_folder(const struct inode *inode)
{
    char path[PATH_MAX];
    int error = IN_GATE(inode_path(inode, NULL, path));

    if (!error) {
        error = gate_shut(path);
        gate_reopen();
    }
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
    if (!error && which & FUSE_SET_ATTR_MODE && S_ISDIR(inode->type) && ~wanted->st_mode & S_IRWXU)
        error = drain_folder(inode);
    if (!error && which & others)
        error = IN_GATE(attributes_set(inode, wanted, which));
    if (error)
        fuse_reply_err(request, error);
    else
        get_attributes(request, id, handle);
}

/* ---- Open files ---- */

static void open_file(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle)
{
    bool keep_pages = false;
    int error = IN_GATE(file_open(inode_of(id), handle->flags, -1, &keep_pages));

    handle->keep_cache = keep_pages;
    if (error)
        fuse_reply_err(request, error);
    else if (fuse_reply_open(request, handle) != 0)
        file_close(inode_of(id));
}

static int make_and_open(struct inode *parent, const char *name, mode_t mode, int flags,
                         struct fuse_entry_param *entry)
{
    bool keep_pages;
    int descriptor = -1;
    int error =
        names_make(parent, name, (struct making){.mode = mode, .descriptor = &descriptor}, entry);

    if (error && descriptor >= 0)
        close(descriptor);
    if (!error && (error = file_open(inode_of(entry->ino), flags, descriptor, &keep_pages)))
        inode_release(inode_of(entry->ino), 1);
    /* If another node has just made it, ESTALE has the kernel look again, and open that. */
    return error == EEXIST && !(flags & O_EXCL) ? ESTALE : error;
}

static void create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                   struct fuse_file_info *handle)
{
    struct fuse_entry_param entry;
    int error = IN_GATE(make_and_open(inode_of(parent), name, mode, handle->flags, &entry));

    if (error) {
        fuse_reply_err(request, error);
    } else if (fuse_reply_create(request, &entry, handle) != 0) {
        file_close(inode_of(entry.ino));
        inode_release(inode_of(entry.ino), 1);
    }
}

/* Programs know what to make of EIO, and not of the tier's own words for damage. */
static int plain_error(int error)
{
    return error == EBADMSG || error == ENODATA || error == EUCLEAN || error == EHOSTUNREACH
               ? EIO
               : error;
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
}

static void write_file(fuse_req_t request, fuse_ino_t id, const char *data, size_t size,
                       off_t offset, struct fuse_file_info *handle)
{
    int error = file_write(inode_of(id), data, offset, (int64_t)size);

    (void)handle;
    if (error)
        fuse_reply_err(request, plain_error(error));
    else
        fuse_reply_write(request, size);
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

    locks_drop(inode_of(id), handle->lock_owner);
    fuse_reply_err(request, plain_error(error));
}

/* ...and this later, when nothing refers to the handle any more. */
static void release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle)
{
    if (handle->flock_release)
        locks_drop(inode_of(id), handle->lock_owner);
    file_close(inode_of(id));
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
