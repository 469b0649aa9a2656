/* The marker: a small file on the PFS, beside a file that has undrained data, which names the parts
 * that hold it. Its name comes from the file's inode, so it follows a rename within the folder.
 *
 * It also keeps the stamp that the file had when Cistern last touched it. That is how a change made
 * behind Cistern's back is told from a drain or a spill.
 *
 * A handle is for one thread at a time. Functions return 0 or an errno value. */
#ifndef CISTERN_CACHE_TIER_MARKER_H
#define CISTERN_CACHE_TIER_MARKER_H

#include "runtime/fault.h"
#include "runtime/stamp.h"

#include <limits.h>

enum { NODE_NAME_SIZE = HOST_NAME_MAX + 1, CATALOGUE_FOLDER_SIZE = 512 };

/* redundancy/guard.h explains these. */
enum protection { PROTECTION_NONE, PROTECTION_COPIES, PROTECTION_PARITY, PROTECTION_PFS };

/* Plain bytes, so that it can be sent. */
struct holder {
    char node[NODE_NAME_SIZE];
    char tier[CATALOGUE_FOLDER_SIZE]; /* the folder of its catalogue */
    int64_t part;
    int64_t writers; /* opens for writing that have not been closed */
    enum protection protection;
    int64_t set; /* of the parity that covers it, or is being made to; or 0 */
};

/* A mirror, whose id is its holder's; or, with a `set`, one member's share of parity. */
struct guard {
    struct holder at;
    int64_t set, member;
};

struct marker {
    /* The contents. */
    struct stamp stamp;
    int64_t family;     /* new at each open for writing */
    bool touched;       /* Cistern may have changed the file since `stamp` */
    int64_t shown_time; /* unless 0, the time of modification to show, and to leave on the file */
    struct holder *holders;
    int count;
    struct guard *guards;
    int guard_count;

    int dismissed_count; /* guards that the last save left out; they follow the others */

    /* marker.c's own. */
    char *path;
    int descriptor;
    bool touching;
    int64_t beaten_at;
};

enum marker_access { MARKER_READ, MARKER_UPDATE, MARKER_CREATE };

/* Opens, locks and reads the marker of the file at `path`, whose inode is given. ENOENT if there is
 * none; EPROTONOSUPPORT if it is of a newer format. A new one has no holders. Call marker_close
 * whatever the outcome. */
int marker_open(struct marker *marker, const char *path, int64_t inode, enum marker_access access,
                struct fault *fault);
void marker_close(struct marker *marker);

/* The inode that a name in a folder stands for, if that is a marker's name; or else 0. */
int64_t marker_name_inode(const char *name);

/* Quick looks, with no lock. */
int marker_stamp(const char *path, int64_t inode, struct stamp *stamp);
bool marker_exists(const char *path, int64_t inode);

/* Puts it beside the file's new path. Needs the lock; close it afterwards. */
int marker_move(struct marker *marker, const char *path);

/* Lets others at it, and comes back for an update. ENOENT if it has been removed meanwhile. */
void marker_unlock(struct marker *marker);
int marker_relock(struct marker *marker, struct fault *fault);

/* Writes it durably, without the guards that no holder needs; or removes it, if it has no holders.
 */
int marker_save(struct marker *marker, struct fault *fault);

/* The entry for a part of this node, or NULL. */
struct holder *marker_find(const struct marker *marker, int64_t part);
int marker_add(struct marker *marker, const struct holder *holder);
int marker_add_guard(struct marker *marker, const struct guard *guard);
void marker_drop(struct marker *marker, struct holder *holder);

/* A family is negative once two opens have written at the same time. They may have written the same
 * bytes, so that none of its parts can serve as a copy. A new family keeps the sign. */
int marker_renew_family(struct marker *marker);

/* Drops a holder whose bytes the file at `path` has now. After the last, the file gets its shown
 * time; `stamp` is then the file's, or has no time if that would prove nothing. */
void marker_release(struct marker *marker, struct holder *holder, const char *path);

/* Whether the file, which has this stamp now, was changed by nobody but Cistern. */
bool marker_matches(const struct marker *marker, struct stamp now);

/* Cistern changes the file only between these. Several processes may be at it together; the last to
 * end records the new stamp. Both need the lock, and a marker_save after them. */
int marker_begin_touch(struct marker *marker);
int marker_end_touch(struct marker *marker, int file);

/* Call before each change: if the process dies, this tells until when changes were its own. */
void marker_beat(struct marker *marker);

/* Shows, until marker_close, that a drain is under way or about to be. */
void marker_promise_drain(struct marker *marker);
bool marker_drain_is_promised(const struct marker *marker);

/* Shows, until marker_close, that a job which writes the file is alive. */
void marker_show_writer(struct marker *marker);
bool marker_has_live_writer(const struct marker *marker);

/* marker_format.c: the contents as JSON, from malloc, and back. */
char *marker_format(const struct marker *marker);
int marker_parse(struct marker *marker, const char *text);

#endif
