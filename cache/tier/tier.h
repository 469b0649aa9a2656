/* One node's file tier, as a whole: what the commands and the library's background work use.
 * Any thread may call it, and any number of processes may use one tier at once.
 *
 * A node keeps its share of a file as a part: a sparse file on each level, whose extents are listed
 * in the node's catalogue. The PFS lacks the bytes of a dirty part, and a marker beside the file
 * on the PFS names it.
 *
 * Invariants:
 *   1. A byte is dirty in at most one part, so parts drain in any order. Opens that write the same
 *      bytes at the same time can break this; the next open then drains the file.
 *   2. A marker names a part before the part holds a byte, and until the PFS durably has them all.
 *   3. The catalogue shows an extent only after its bytes are written, and after a reboot only if
 *      they were synced.
 *   4. A dirty part is written to its file only if nobody else has changed that file. Otherwise it
 *      is an orphan, and is kept until the user decides.
 *   5. A clean part is served only while the file has the stamp that the part was made under.
 *   6. A part that is open is neither evicted nor moved.
 *   7. Bytes whose checksum is wrong are neither served nor drained.
 *
 * Functions return 0, or an errno value with words for it in `fault`. */
#ifndef CISTERN_CACHE_TIER_TIER_H
#define CISTERN_CACHE_TIER_TIER_H

#include "runtime/fault.h"
#include "runtime/settings.h"

struct tier;

/* The tier that the settings name, with their policy and plan; made if need be. It lasts as long as
 * the process, and the same settings give the same tier. A bad plan is a warning. */
int tier_get(const struct settings *settings, struct tier **tier, struct fault *fault);

/* The name by which markers and messages know this node. */
const char *tier_node_name(void);

/* Told of the bytes that long work has moved. It may be NULL. */
struct progress {
    void (*report)(struct progress *progress, int64_t done, int64_t total);
};

enum entry_state {
    ENTRY_CLEAN,  /* a copy of what the PFS holds */
    ENTRY_STALE,  /* a copy of what it used to hold; it will not be served */
    ENTRY_DIRTY,  /* not on the PFS yet */
    ENTRY_ORPHAN, /* not on the PFS, and it has no place there any more */
    ENTRY_GUARD,  /* a copy or parity of what is dirty on another node */
};

/* One part. A file can have several. */
struct tier_entry {
    int64_t id, inode;
    char *path;
    enum entry_state state;
    char *problem; /* why it is an orphan, or NULL */
    char *data;    /* a sparse file with its bytes, or most of them, at their own offsets */
    bool open;     /* some process is using it */
    int64_t bytes, level_bytes[TIER_MOST_LEVELS];
    int64_t uses, last_use; /* the last is in nanoseconds since 1970 */
};

struct tier_listing {
    struct tier_entry *entries; /* least recently used first */
    int count;
    int64_t level_used[TIER_MOST_LEVELS];
};

/* Compares every part with the PFS, and changes nothing. */
int tier_list(struct tier *tier, struct tier_listing *listing, struct fault *fault);
void tier_listing_free(struct tier_listing *listing);

/* Copies share number `share` of `shares` equal ones of a file in, evicting what the policy allows.
 * ENOSPC if it does not all fit; EBUSY if the file has undrained data. */
int tier_stage(struct tier *tier, const char *path, int share, int shares,
               struct progress *progress, struct fault *fault);

/* What the user allows, that Cistern would not do by itself. */
struct consent {
    bool overwrite; /* write to a file that has been changed since, in spite of invariant 4 */
    bool loss;      /* give up the bytes that are damaged or gone; in an eviction, orphans too */
};

#define NO_CONSENT ((struct consent){false, false})

/* Writes a dirty part to the PFS, durably; it stays as a clean copy. Does nothing to any other.
 * Waits for a drain of it that is under way. EBUSY if it is open for writing; ESTALE for an orphan;
 * ENODATA if some of it is lost. After a success, `fault` is empty or tells of damage. */
int tier_drain(struct tier *tier, int64_t id, struct consent consent, struct progress *progress,
               struct fault *fault);

/* Removes a part, draining it first. EBUSY if it is open, or a guard that is still needed. */
int tier_evict(struct tier *tier, int64_t id, struct consent consent, struct progress *progress,
               struct fault *fault);

/* Removes the guards of data that has been drained or deleted. */
void tier_drop_spent_guards(struct tier *tier);

/* Clears away what killed processes left that holds no data: unfinished copies, and space that was
 * set aside. Gives the number of parts that it tidied. */
int tier_sweep(struct tier *tier, int *tidied, struct fault *fault);

#endif
