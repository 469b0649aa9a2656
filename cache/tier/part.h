/* One process's handle on a part: its bytes, and the locks that say who is using it. Several
 * threads may move bytes through one handle. Functions return 0 or an errno value. */
#ifndef CISTERN_CACHE_TIER_PART_H
#define CISTERN_CACHE_TIER_PART_H

#include "cache/tier/catalogue.h"

#include <errno.h>

struct part;

/* The locks are the kernel's, so a process that dies lets go of them. */
enum part_use {
    USE_LOOK,  /* takes no lock */
    USE_READ,  /* keeps it from being evicted or moved; waits for that to end */
    USE_WRITE, /* keeps it from being drained too; a drain under way gives way */
    USE_COVER, /* as USE_READ; also waits for a cut, a drain, or another that updates its guards */
    USE_DRAIN, /* waits for another drain; EBUSY while there is a writer */
    USE_EXCLUSIVE /* to evict or move it; EBUSY while anyone uses it */
};

/* ENOENT if there is no such part. `record` may be NULL; it is as of after the locks were taken,
 * and its path lasts as long as the handle. */
int part_open(struct catalogue *catalogue, int64_t id, enum part_use use, struct part **part,
              struct part_record *record);

/* Adds a part to the catalogue, with an id of its own, and opens it. */
int part_create(struct catalogue *catalogue, struct part_record *record, enum part_use use,
                struct part **part);

/* Accepts NULL. */
void part_close(struct part *part);

int64_t part_id(const struct part *part);
struct catalogue *part_catalogue(const struct part *part);
bool part_is_guarded(const struct part *part);

/* Whether any handle, or one for a drain, has it locked at this moment. */
bool part_is_in_use(struct catalogue *catalogue, int64_t id);
bool part_is_draining(struct catalogue *catalogue, int64_t id);

/* Tells all the processes of one open, through their part, that one of them has changed the file on
 * the PFS. It holds while that one has the part open, and needs no room on a disk. */
int part_note_pfs_changed(struct part *part);
bool part_has_pfs_changed(const struct part *part);

/* For USE_DRAIN: whether a writer is waiting. */
bool part_is_wanted(const struct part *part);

/* Removes a part that the caller has opened with USE_EXCLUSIVE, or that holds nothing of worth. */
int part_remove(struct part *part);

/* Removes it if nobody is using it. */
int part_remove_unused(struct catalogue *catalogue, int64_t id);

/* In both functions, `data` goes with `extent`. */
struct part_gap {
    /* Called for each stretch that the part does not have, or cannot take. */
    int (*pass)(struct part_gap *gap, char *data, struct extent extent);

    /* Called, unless it is NULL, for each that it should have but cannot read. It gets the bytes
     * elsewhere, or returns an error. In a scan it may also return PART_SKIP. */
    int (*mend)(struct part_gap *gap, struct part *part, char *data, struct extent extent,
                int error);
};

#define PART_SKIP ENOMSG
#define WHOLE_PART ((struct extent){0, INT64_MAX})

/* A `pass` for a write that must fit, and a `pass` for one that need not. */
int part_lacks_room(struct part_gap *gap, char *data, struct extent extent);
int part_ignore_gap(struct part_gap *gap, char *data, struct extent extent);

/* ENODATA if bytes that the catalogue shows have vanished, and EBADMSG if they are damaged. Adds
 * the bytes that it moved to `moved`. */
int part_read(struct part *part, char *data, struct extent range, struct part_gap *gap,
              int64_t *moved);

/* Overwrites what the part has, and takes new space on the first of `levels` with room. An error
 * means that bytes which the part had may be wrong now. ESTALE if its state is not `state`. */
int part_write(struct part *part, enum part_state state, const struct level *levels,
               int level_count, const char *data, struct extent range, struct part_gap *gap,
               int64_t *moved);

/* Makes everything that has been written to it, by any process, durable. */
int part_sync(struct part *part);

int part_cut(struct part *part, int64_t size);

/* Needs USE_EXCLUSIVE. ENOSPC if it does not fit. */
int part_move(struct part *part, int64_t from_level, struct level to);

/* ENODATA if one of its files has vanished. */
int part_check(struct part *part);

int part_file_path(struct catalogue *catalogue, int64_t id, int64_t level, char path[PATH_MAX]);

/* Calls `each` for the part's bytes in a range, on a level or on ANY_LEVEL, in ascending order and
 * a few MiB at a time, until it returns an error. */
int part_scan(struct part *part, int64_t level, struct extent range, struct part_gap *each);

#endif
