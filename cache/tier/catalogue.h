/* A node's catalogue: its parts, their extents, and how full each level is. All SQL is behind this
 * header. Each function is one transaction, and returns 0 or an errno value. Any thread may call.
 */
#ifndef CISTERN_CACHE_TIER_CATALOGUE_H
#define CISTERN_CACHE_TIER_CATALOGUE_H

#include "runtime/basics.h"
#include "runtime/fault.h"
#include "runtime/stamp.h"
#include "sched/plan.h"

#include <limits.h>

struct catalogue;

/* Makes and checks the user's own folder under one that the settings name. */
int private_folder(const char *parent, char folder[PATH_MAX], struct fault *fault);

/* The same checks, making nothing. `nearest` is the user's folder if that exists, or else the one
 * in which private_folder would start to make it. */
int private_folder_foresee(const char *parent, char nearest[PATH_MAX], bool *exists,
                           struct fault *fault);

/* The catalogue in a private folder. It lasts as long as the process. */
int catalogue_get(const char *folder, bool create, struct catalogue **catalogue,
                  struct fault *fault);
const char *catalogue_folder(const struct catalogue *catalogue);

/* Opens the file `locks`, unless another user has put something in the folder's place. */
int catalogue_open_locks(const struct catalogue *catalogue, int *descriptor);

/* ---- Levels. The catalogue numbers every folder that it has met, from 1. ---- */

enum { NO_LEVEL = 0, ANY_LEVEL = -1 };

struct level {
    int64_t id, capacity;
};

int catalogue_level(struct catalogue *catalogue, const char *folder, int64_t *id);
int catalogue_level_folder(struct catalogue *catalogue, int64_t id, char folder[PATH_MAX]);
int catalogue_level_used(struct catalogue *catalogue, int64_t id, int64_t *used);

/* ---- Parts (catalogue_parts.c) ----
 *
 *     a deferred write --> DIRTY --> DRAINED --> CLEAN <-- a read, or a write that also goes
 *                           part_drain, in two steps  |                        to the PFS
 *                                                     v a copy could not be kept up to date
 *                                                  SPOILED
 */
enum part_state {
    PART_CLEAN,
    PART_DIRTY,
    PART_DRAINED, /* the PFS has it all, but the marker may still name it */
    PART_SPOILED,

    /* Guards, which are kept for other nodes: see redundancy/guard.h. */
    PART_MIRROR,
    PART_PARITY
};

/* A clean part with no stamp, which is all zeros but for the inode, is not served. It gets one when
 * its writer closes, or from a part of its family: those that were drained to make one version. */
struct part_record {
    int64_t id;
    char *path;
    enum part_state state;
    struct stamp stamp;
    int64_t family;
    int64_t bytes, end; /* the space that it takes; the end of its last written extent */
    int64_t syncs;      /* counts up */
    int64_t uses, last_use;
    bool guarded;   /* its changes are noted as exposures */
    int64_t serial; /* of the last; for a mirror, of the last that it has */
};

static inline bool part_is_guard(const struct part_record *record)
{
    return record->state == PART_MIRROR || record->state == PART_PARITY;
}

/* The `family` of a dirty part that is being handed over: see handover.c. */
#define IN_TRANSIT (-1)

struct part_records {
    struct part_record *items; /* least recently used first */
    int count;
};

int catalogue_add_part(struct catalogue *catalogue, const struct part_record *record);
int catalogue_remove_part(struct catalogue *catalogue, int64_t id);

/* ENOENT if there is none. The path is the caller's to free; `path` false leaves it NULL. */
int catalogue_part(struct catalogue *catalogue, int64_t id, bool path, struct part_record *record);

/* Those of a path or of an inode; or, with a NULL path, all. */
int catalogue_parts(struct catalogue *catalogue, const char *path, int64_t inode,
                    struct part_records *records);

/* The undrained ones of the files under a folder. */
int catalogue_dirty_under(struct catalogue *catalogue, const char *folder,
                          struct part_records *records);
void part_records_free(struct part_records *records);

/* Is durable for the states DIRTY and DRAINED. */
int catalogue_set_state(struct catalogue *catalogue, int64_t id, enum part_state state,
                        struct stamp stamp, int64_t family);
int catalogue_end_transit(struct catalogue *catalogue, int64_t id);
int catalogue_note_use(struct catalogue *catalogue, int64_t id, const char *path);

/* ---- Extents (catalogue_extents.c) ---- */

struct segment {
    struct extent extent;
    int64_t level;
    bool written; /* or else the space is only set aside */
};

struct segments {
    struct segment *items; /* ascending */
    int count, room;
};

bool segments_add(struct segments *segments, struct segment segment);
void segments_free(struct segments *segments);

/* The first `most` written extents in a range, cut to it. */
int catalogue_extents(struct catalogue *catalogue, int64_t part, struct extent range, int most,
                      struct segments *segments);

/* Covers a range with segments: what the part has, and new space on the first level with room.
 * What gets none has NO_LEVEL. ESTALE if the part's state is not `state`. */
int catalogue_claim(struct catalogue *catalogue, int64_t part, enum part_state state,
                    struct extent range, const struct level *levels, int level_count,
                    struct segments *segments);

/* Shows a claimed range, once its bytes are written. */
int catalogue_note_written(struct catalogue *catalogue, int64_t part, struct extent range);

/* Durably notes that what was written before a time, by clock_now, has been synced. */
int catalogue_note_synced(struct catalogue *catalogue, int64_t part, int64_t before);

int catalogue_cut(struct catalogue *catalogue, int64_t part, int64_t size);

/* Gives back space that was set aside and never written. Gives how much that was. */
int catalogue_release_unwritten(struct catalogue *catalogue, int64_t part, int64_t *bytes);

int catalogue_part_bytes(struct catalogue *catalogue, int64_t part, int64_t level, int64_t *bytes);

/* The levels that a part may have a file on, which are all there are: 1 to `*last`. */
int catalogue_last_level(struct catalogue *catalogue, int64_t *last);

/* Durably moves a part's extents between levels. ENOSPC if they do not fit. */
int catalogue_move(struct catalogue *catalogue, int64_t part, int64_t from, struct level to);

/* ---- Exposures (catalogue_exposures.c): the changes that a part's guards lack. A mirror has rows
 * too, for those that it knows it lacks. ---- */

#define NO_CUT INT64_MAX

struct exposures {
    struct segments written;
    int64_t cut;          /* the least size that the part was cut to, or NO_CUT */
    struct extent bounds; /* of all of them */
    int64_t serial;       /* of the last, or 0 if there are none */
};

/* Notes a write; or a cut, as the range from the new size to NO_CUT. */
int catalogue_expose(struct catalogue *catalogue, int64_t part, struct extent range);

/* Durably notes what a mirror lacks up to a serial number, unless it has had that already. */
int catalogue_owe(struct catalogue *catalogue, int64_t part, int64_t serial, struct extent range);

/* Forgets those up to a serial number. */
int catalogue_cover(struct catalogue *catalogue, int64_t part, int64_t serial);

/* The caller frees `written`, whatever the outcome. */
int catalogue_exposures(struct catalogue *catalogue, int64_t part, struct exposures *exposures);

/* ---- Plans ---- */

/* Moves this node's place in a plan past an open of `file`, if `opened`, and gives that place. */
int catalogue_follow_plan(struct catalogue *catalogue, const struct plan *plan, bool opened,
                          int file, int64_t *position);

#endif
