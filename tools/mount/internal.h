/* The inside of the mount.
 *
 * Names, owners and permissions are the slow folder's own, and operations on them go straight
 * there. A file's bytes go through a tier_file, as those of an MPI job do: that is how the two see
 * each other's data.
 *
 * Invariants:
 *   1. Once close(2) has returned, the tier holds the file as closed, with its size and time.
 *   2. A marker is beside its file, and a dirty part knows its folder. So a file is drained before
 * it moves or is linked to another folder, and before its folder moves.
 *   3. The directory only saves work. What it says is checked against the marker or the stamp.
 *   4. The kernel keeps a file's pages from one open to the next only if its version is the same.
 *
 * Locks are taken in this order: the gate, inodes by address, and any mutex.
 * Any thread may call these. They return 0 or an errno value. */
#ifndef CISTERN_TOOLS_MOUNT_INTERNAL_H
#define CISTERN_TOOLS_MOUNT_INTERNAL_H

#define FUSE_USE_VERSION 312

#include "cache/tier/closed_files.h"
#include "runtime/basics.h"
#include "runtime/hash.h"
#include "runtime/team.h"

#include <fuse_lowlevel.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

/* It does not change while the mount runs. */
extern struct mounted {
    char root[PATH_MAX]; /* the slow folder's real path */
    const struct settings *settings;
    struct tier *tier;
    struct fuse_session *session;
    bool is_nfs;
    bool shared; /* with other nodes */
    mode_t umask;
} mounted;

static inline const char *relative_path(const char *path)
{
    return path + strlen(mounted.root);
}

static inline struct stamp stamp_in(const struct stat *status)
{
    return (struct stamp){(int64_t)status->st_ino, status->st_size, nanoseconds(status->st_mtim),
                          nanoseconds(status->st_ctim)};
}

/* ---- inodes.c: the files that the kernel knows ---- */

/* Differs whenever a file's bytes may. NO_VERSION proves nothing, and equals no other. */
typedef uint64_t version;
#define NO_VERSION 0

struct inode {
    struct inode_key {
        uint64_t device, number;
    } key;
    mode_t type;

    pthread_rwlock_t lock; /* guards these two */
    struct open_file *open;
    version cached; /* of the kernel's pages */

    /* inodes.c's own. */
    _Atomic int64_t found_at; /* when its path was last seen to lead to it */
    bool listed;
    uint64_t references; /* the kernel's lookups, the inode's children, and holds */
    struct inode *parent;
    char *name; /* by which it was last found */
    UT_hash_handle hh;
};

void inodes_start(const struct stat *root);
struct inode *inode_of(fuse_ino_t id);
fuse_ino_t inode_id(const struct inode *inode);

/* The inode with this status, which was just found under a name. It gains a reference. */
int inode_enter(struct inode *parent, const char *name, const struct stat *status,
                struct inode **inode);
void inode_hold(struct inode *inode);
void inode_release(struct inode *inode, uint64_t references);

/* The file is gone, so its number may be given to another. */
void inode_retire(struct inode *inode);

/* Its path on the PFS; with a `name`, that of its child. It stays true while inside the gate,
 * unless another node changes it. ESTALE if it is gone, or is a folder whose path has come to lead
 * elsewhere. */
int inode_path(struct inode *inode, const char *name, char path[PATH_MAX]);

/* For so long, a folder's path is taken to lead to it. */
#define FOLDER_TIMEOUT SECOND

/* ---- gate.c: keeps folders from moving while their paths are in use ---- */

/* A thread that is inside must not enter again. */
void gate_enter(void);
void gate_leave(void);

/* From outside the gate: shuts it on all nodes, with nothing under a folder undrained. Call
 * gate_reopen whatever the outcome. */
int gate_shut(const char *folder);
void gate_reopen(void);

/* One node's share of these. */
int gate_shut_here(const char *folder);
void gate_reopen_here(void);

/* ---- attributes.c: what stat shows. These need the gate. ---- */

/* With the inode locked. ENODATA if it has undrained data that cannot be reached; the status is
 * then the PFS's, which serves to list and remove it. */
int attributes_read(struct inode *inode, struct stat *status, version *now);

int attributes_get(struct inode *inode, struct stat *status);
int attributes_set(struct inode *inode, const struct stat *wanted, int which);

/* Tells the tier of a change that left the bytes alone, from the status before it. */
void attributes_changed(const char *from, const char *to, const struct stat *before);

/* ---- open_file.h: a file's bytes ---- */

/* One open(2). */
struct handle {
    version opened;  /* once the open has returned, the kernel has no page of an earlier version */
    bool keep_pages; /* it need not drop any for that */
    bool appends; /* the kernel may not know where the file ends, so writes go there regardless */
};

/* With the gate. `descriptor` is the file's if it has just been made, and is taken over; or else
 * -1. */
int file_open(struct inode *inode, int flags, int descriptor, struct handle *handle);

/* These need a file_open, and not the gate. */
int file_resize(struct inode *inode, int64_t size, bool reserve);
int file_sync(struct inode *inode);
int file_publish(struct inode *inode);
void file_close(struct inode *inode);

/* A read and a write each have two steps, so that the program can go on during the second. Call
 * that if the first succeeds; the file is locked in between. */
int file_read(struct inode *inode, char *data, int64_t offset, int64_t *length);
void file_read_ahead(struct inode *inode, struct extent range);
int file_accept_write(struct inode *inode, struct extent *range, bool at_the_end);
void file_store_write(struct inode *inode, const char *data, struct extent range);

/* With the gate: looks for others' changes, as an open does, and sets the handle's first two
 * fields. */
int file_refresh(struct inode *inode, struct handle *handle);

/* Once the kernel has acted on that. */
void file_note_cached(struct inode *inode, const struct handle *handle);

/* The rest of this group need the inode's lock, and accept one that is not open. */
int file_descriptor(const struct inode *inode); /* or -1 */
bool file_was_undrained(const struct inode *inode);
int file_locate(struct inode *inode, char path[PATH_MAX]);

/* If it is being written here, corrects a status from the PFS and returns true. */
bool file_is_writing(const struct inode *inode, struct stat *status);

/* Notes what a look at the file has shown. */
void file_note_look(const struct inode *inode, version now, bool undrained);

/* These need the lock exclusively. The first returns false if the PFS must be given the time. */
bool file_show_time(struct inode *inode, int64_t time);
int file_drain(struct inode *inode, const char *path);

/* With no lock: waits a moment if the file has been closed, but the kernel has yet to say so. */
void file_await_close(struct inode *inode);

/* Takes the open files under a folder out of the tier until their next use. */
void files_suspend(const char *folder);

/* When no more requests come: closes what is open. Returns the first error. */
int files_finish(void);

/* ---- names.c, folders.c and locks.c: the operations of their names ---- */

/* With the gate. The entry has a reference for the kernel. */
int names_find(struct inode *parent, const char *name, struct fuse_entry_param *entry);

/* Makes a file, a folder, a link to `target` or a special file, as `mode` says. With a
 * `descriptor`, a file is opened too. With the gate. */
struct making {
    mode_t mode;
    dev_t device;
    const char *target;
    int *descriptor;
};
int names_make(struct inode *parent, const char *name, struct making making,
               struct fuse_entry_param *entry);
int names_link(struct inode *inode, struct inode *parent, const char *name,
               struct fuse_entry_param *entry);
int names_remove(struct inode *parent, const char *name, bool folder);

/* This enters the gate itself. */
int names_rename(struct inode *parent, const char *name, struct inode *new_parent,
                 const char *new_name, unsigned flags);

void folders_serve(struct fuse_lowlevel_ops *operations);
void locks_serve(struct fuse_lowlevel_ops *operations);
void operations_serve(struct fuse_lowlevel_ops *operations);

/* Let go of an owner's locks on a file, and of those that were taken through a handle. */
void locks_drop(const struct inode *inode, uint64_t owner);
void locks_drop_handle(uint64_t handle);

enum { MOST_THREADS = 256 };

/* ---- directory.c: where cached files live. Each path's entry is on one node, by its hash. ---- */

/* Plain bytes, so that it can be sent. */
struct whereabouts {
    struct survey survey;
    struct stamp marker; /* under which the survey holds; or zeros, if it tells only the node */
};

bool directory_get(const char *path, struct whereabouts *whereabouts);
void directory_put(const char *path, const struct whereabouts *whereabouts);

/* Moves a file's entry to this node. */
void directory_claim(const char *path);

/* This node's share, by relative paths. It forgets the least recently used. */
bool directory_get_here(const char *key, struct whereabouts *whereabouts);
void directory_put_here(const char *key, const struct whereabouts *whereabouts);

/* ---- peers.c: requests to the mounts of other nodes ---- */

enum peer_request { PEER_GET, PEER_PUT, PEER_SHUT, PEER_REOPEN, PEER_REQUESTS };

/* Collective. The team may be NULL. */
int peers_start(struct team *team);
void peers_stop(void);

int peers_count(void);

/* Any node may be asked, this one too. `key` is a relative path. */
int peers_ask(int node, enum peer_request kind, const char *key, struct whereabouts *whereabouts);

#endif
