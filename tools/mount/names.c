/* Finding, making, moving and removing names. Markers are hidden, and their names cannot be made.
 */
#include "tools/mount/internal.h"

#include "cache/tier/tier_file.h"
#include "runtime/file_io.h"

#include <assert.h>
#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <unistd.h>

/* A name in a folder, and what it stands for. */
struct name {
    char path[PATH_MAX];
    struct stat status;
    struct inode *inode; /* with a reference; NULL if there is no such file */
};

static int resolve(struct inode *parent, const char *text, struct name *name)
{
    int error = inode_path(parent, text, name->path);

    name->inode = NULL;
    if (error || marker_name_inode(text))
        return error ? error : ENOENT;
    error = CALL_ERROR(lstat(name->path, &name->status));
    if (!error)
        error = inode_enter(parent, text, &name->status, &name->inode);
    assert(error || name->inode);
    return error;
}

static int new_path(struct inode *parent, const char *name, char path[PATH_MAX])
{
    return marker_name_inode(name) ? EPERM : inode_path(parent, name, path);
}

/* The kernel looks a file up anew each time, so that every open sees its true size. */
static int find(struct inode *parent, const char *text, bool may_be_marked,
                struct fuse_entry_param *entry)
{
    struct name name;
    int error = resolve(parent, text, &name);

    if (!error && may_be_marked && S_ISREG(name.status.st_mode) &&
        (error = attributes_get(name.inode, &name.status)) == ENODATA)
        error = 0;
    if (error)
        inode_release(name.inode, 1);
    if (!error)
        *entry = (struct fuse_entry_param){
            .ino = inode_id(name.inode),
            .attr = name.status,
            .entry_timeout = S_ISDIR(name.status.st_mode) ? (double)FOLDER_TIMEOUT / SECOND : 0};
    return error;
}

/* A file that is replaced in the middle of a look is looked up again. */
int names_find(struct inode *parent, const char *name, struct fuse_entry_param *entry)
{
    int error = ESTALE;

    for (int tries = 0; error == ESTALE && tries < 8; tries++)
        error = find(parent, name, true, entry);
    return error;
}

/* The kernel has applied the caller's umask. This process's own must not count too. */
int names_make(struct inode *parent, const char *name, struct making making,
               struct fuse_entry_param *entry)
{
    char path[PATH_MAX];
    int error = new_path(parent, name, path);

    if (error)
        return error;
    if (making.descriptor)
        error = CALL_ERROR(*making.descriptor = open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC,
                                                     making.mode & ALLPERMS));
    else if (making.target)
        error = CALL_ERROR(symlink(making.target, path));
    else
        error = CALL_ERROR(S_ISDIR(making.mode) ? mkdir(path, making.mode & ALLPERMS)
                                                : mknod(path, making.mode, making.device));
    if (error || (error = find(parent, name, false, entry)))
        return error;
    mode_t full = entry->attr.st_mode | (making.mode & mounted.umask);
    if (full != entry->attr.st_mode && chmod(path, full & ALLPERMS) == 0)
        entry->attr.st_mode = full;
    return 0;
}

static bool in_one_folder(const char *a, const char *b)
{
    ptrdiff_t length = strrchr(a, '/') - a;

    return strrchr(b, '/') - b == length && memcmp(a, b, (size_t)length) == 0;
}

int names_link(struct inode *inode, struct inode *parent, const char *name,
               struct fuse_entry_param *entry)
{
    char from[PATH_MAX], to[PATH_MAX];
    struct stat before;
    int error = new_path(parent, name, to);

    pthread_rwlock_wrlock(&inode->lock);
    if (!error && !(error = inode_path(inode, NULL, from)) && S_ISREG(inode->type) &&
        !in_one_folder(from, to))
        error = file_drain(inode, from);
    if (!error && !(error = CALL_ERROR(lstat(from, &before))) &&
        !(error = CALL_ERROR(link(from, to))))
        attributes_changed(from, to, &before);
    pthread_rwlock_unlock(&inode->lock);
    return error ? error : names_find(parent, name, entry);
}

/* ---- Removing ---- */

/* Markers that have outlived their files would keep a folder that looks empty from going. */
static bool clear_markers(const char *path)
{
    DIR *folder = opendir(path);
    bool only_markers = folder;
    struct dirent *entry;

    while (only_markers && (entry = readdir(folder)))
        only_markers = marker_name_inode(entry->d_name) || strcmp(entry->d_name, ".") == 0 ||
                       strcmp(entry->d_name, "..") == 0;
    if (only_markers)
        for (rewinddir(folder); (entry = readdir(folder));)
            if (marker_name_inode(entry->d_name))
                unlinkat(dirfd(folder), entry->d_name, 0);
    if (folder)
        closedir(folder);
    return only_markers;
}

struct removal {
    const char *path;
    const char *replacement; /* to be renamed over it, or NULL */
    unsigned flags;
};

static int remove_on_pfs(void *context)
{
    const struct removal *removal = context;

    if (removal->replacement)
        return CALL_ERROR(
            renameat2(AT_FDCWD, removal->replacement, AT_FDCWD, removal->path, removal->flags));
    return CALL_ERROR(remove(removal->path));
}

/* With the inode locked. A file that stays open without a name is the PFS's alone from then on. If
 * it cannot be drained it is removed even so, and its handles fail. */
static int take_name(const struct name *name, struct removal removal)
{
    bool is_folder = S_ISDIR(name->status.st_mode), last = is_folder || name->status.st_nlink == 1;

    if (last && name->inode->open)
        file_drain(name->inode, name->path);
    int error = tier_delete(name->path, remove_on_pfs, &removal);
    if ((error == ENOTEMPTY || error == EEXIST) && is_folder && !removal.flags &&
        clear_markers(name->path))
        error = remove_on_pfs(&removal);
    if (!error && last)
        inode_retire(name->inode);
    if (!error && last && S_ISREG(name->status.st_mode))
        tier_forget(mounted.tier, name->path);
    return error;
}

int names_remove(struct inode *parent, const char *text, bool folder)
{
    struct name name;
    int error = resolve(parent, text, &name);

    if (error)
        return error;
    file_await_close(name.inode);
    pthread_rwlock_wrlock(&name.inode->lock);
    if (folder != S_ISDIR(name.status.st_mode))
        error = folder ? ENOTDIR : EISDIR;
    else
        error = take_name(&name, (struct removal){.path = name.path});
    pthread_rwlock_unlock(&name.inode->lock);
    inode_release(name.inode, 1);
    return error;
}

/* ---- Renaming ---- */

static void lock_both(struct inode *a, struct inode *b, int (*operation)(pthread_rwlock_t *))
{
    if (b && (uintptr_t)b < (uintptr_t)a)
        operation(&b->lock);
    operation(&a->lock);
    if (b && (uintptr_t)b > (uintptr_t)a)
        operation(&b->lock);
}

/* Drains a file that is to leave its folder. Holding an empty marker keeps other nodes from
 * deferring writes to it until it has left. */
static int prepare_to_leave(struct name *name, struct marker *held)
{
    int error = file_drain(name->inode, name->path);

    if (!error && mounted.shared &&
        marker_open(held, name->path, (int64_t)name->status.st_ino, MARKER_CREATE, NULL) != 0)
        marker_close(held);
    if (!error)
        error = CALL_ERROR(lstat(name->path, &name->status));
    return !error && held->count && marker_matches(held, stamp_in(&name->status)) ? EBUSY : error;
}

static int move(struct name *from, struct name *to, unsigned flags)
{
    struct removal removal = {to->path, from->path, flags};
    struct marker held = {0};
    int error = S_ISREG(from->status.st_mode) && !in_one_folder(from->path, to->path)
                    ? prepare_to_leave(from, &held)
                    : 0;

    if (!error)
        error = to->inode ? take_name(to, removal) : remove_on_pfs(&removal);
    if (held.path && !held.count)
        marker_save(&held, NULL); /* removes it */
    marker_close(&held);
    if (!error)
        attributes_changed(from->path, to->path, &from->status);
    return error;
}

static int rename_resolved(struct name *from, struct inode *parent, const char *text,
                           unsigned flags)
{
    struct inode *renamed;
    struct name to;
    int error = marker_name_inode(text) ? EPERM : resolve(parent, text, &to);

    if (error && error != ENOENT)
        return error;
    if (to.inode && (flags & RENAME_NOREPLACE || to.inode == from->inode)) {
        inode_release(to.inode, 1);
        return flags ? EEXIST : 0;
    }
    if (to.inode)
        file_await_close(to.inode);
    lock_both(from->inode, to.inode, pthread_rwlock_wrlock);
    if (!(error = move(from, &to, flags)) &&
        inode_enter(parent, text, &from->status, &renamed) == 0)
        inode_release(renamed, 1);
    lock_both(from->inode, to.inode, pthread_rwlock_unlock);
    inode_release(to.inode, 1);
    return error;
}

int names_rename(struct inode *parent, const char *name, struct inode *new_parent,
                 const char *new_name, unsigned flags)
{
    struct name from;

    if (flags & ~(unsigned)RENAME_NOREPLACE)
        return EINVAL;
    gate_enter();
    int error = resolve(parent, name, &from);
    bool is_folder = !error && S_ISDIR(from.status.st_mode);

    if (!error && !is_folder)
        error = rename_resolved(&from, new_parent, new_name, flags);
    gate_leave();
    if (is_folder) {
        if (!(error = gate_shut(from.path)))
            error = rename_resolved(&from, new_parent, new_name, flags);
        gate_reopen();
    }
    inode_release(from.inode, 1);
    return error;
}
