/* A file that programs on this node have open. All their handles share one attachment to the tier,
 * which is made at the first read or write, and ends at each close(2) after a write:
 *
 *             attachment_lock   attachment_lock
 *         IDLE ------------> READING -----> WRITING
 *           ^                   |              |
 *           `-------------------+--------------'
 *                        attachment_end
 *
 * Small writes that follow one another gather in a run, for a second at most. An error in storing
 * what a write has already accepted sticks, until the file's last handle is closed. */
#ifndef CISTERN_TOOLS_MOUNT_OPEN_FILE_H
#define CISTERN_TOOLS_MOUNT_OPEN_FILE_H

#include "cache/tier/tier_file.h"
#include "tools/mount/internal.h"

enum attachment { IDLE, READING, WRITING };

enum { FILE_WINDOWS = 2 };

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
    struct window {
        pthread_mutex_t mutex; /* readers share the inode's lock */
        char *data;
        struct extent extent;
    } windows[FILE_WINDOWS];
    _Atomic int64_t next_read; /* where the last one ended */

    struct counters counters;
    struct stats_record record;
    struct open_file *prev, *next;
};

static inline int stick(struct open_file *file, int error)
{
    return file->error = file->error ? file->error : error;
}

/* Calls `each` for every open file, with its inode locked exclusively. */
void files_for_each(void (*each)(struct open_file *, const void *), const void *argument);

/* ---- attachment.c ---- */

/* Attaches the file if need be, and locks its inode whatever the outcome: exclusively, unless it is
 * ready for a read. `keeps_data` is false if the file is about to be emptied. */
int attachment_lock(struct inode *inode, enum attachment wanted, bool keeps_data);

/* With the inode locked exclusively. Returns the file's sticky error. */
int attachment_end(struct open_file *file);

/* Whether it is being written to the tier alone. */
bool attachment_is_deferred(const struct open_file *file);

/* ---- runs.c, for a file whose inode is locked exclusively ---- */

/* Takes a write into the file's run; or else stores the run, and returns false. */
bool run_add(struct open_file *file, const char *data, struct extent range);
void run_store(struct open_file *file);

void runs_finish(void);

/* ---- windows.c ---- */

/* Reads from an attached file. */
int windows_read(struct open_file *file, char *data, struct extent range);

/* After a read: fetches the next window, if the reader is likely to want it. */
void windows_read_ahead(struct open_file *file, struct extent range);

/* With the inode locked exclusively. */
void windows_drop(struct open_file *file);

#endif
