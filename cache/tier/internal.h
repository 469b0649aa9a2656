/* What the files behind tier.h share with those that put a tier beneath an open file. */
#ifndef CISTERN_CACHE_TIER_INTERNAL_H
#define CISTERN_CACHE_TIER_INTERNAL_H

#include "cache/tier/marker.h"
#include "cache/tier/part.h"
#include "cache/tier/plan_file.h"
#include "cache/tier/tier.h"
#include "runtime/stats.h"
#include "sched/sched.h"

#include <pthread.h>
#include <stdatomic.h>

struct tier {
    struct settings settings;
    struct catalogue *catalogue;
    struct level levels[TIER_MOST_LEVELS];
    int level_count;
    int64_t capacity;

    struct plan_file plan;
    const struct policy *_Atomic policy; /* for auto, NULL until it is first needed */
    atomic_int sharing_nodes;            /* among which the last file opened was divided */
    atomic_bool trim_queued, prefetch_queued;
    struct tier *next;
};

static inline void progress_report(struct progress *progress, int64_t done, int64_t total)
{
    if (progress)
        progress->report(progress, done, total);
}

/* ---- drain.c ---- */

/* tier_drain, for any catalogue. */
int drain_part(struct catalogue *catalogue, int64_t id, bool force, struct progress *progress,
               struct fault *fault);

/* For a process that has finished changing a file. A MooseFS client reports the time of its last
 * write up to a second later, which would undo a seal that another node has made meanwhile. */
void report_times_now(int file);

/* A dirty part's file, which may have been renamed within its folder. */
int drain_locate(const struct part_record *record, char path[PATH_MAX], struct fault *fault);

/* Whether a dirty part still has its place: 0, or else ESTALE and why not. */
int drain_check(const struct part_record *record, struct fault *fault);

/* Whether a clean part is a copy of the file at its path, or may yet turn out to be. */
bool copy_is_current(const struct part_record *record);

/* ---- room.c ---- */

int64_t room_used(struct tier *tier);

/* Asks the scheduler about a file that needs `lacking` more bytes to reach `size`, and evicts the
 * clean victims. Dirty ones are drained first: here if `wait`, or else in the background. */
struct stats_decision room_make(struct tier *tier, enum occasion occasion, const char *path,
                                int64_t size, int64_t lacking, bool wait);

/* Brings a tier that is over tier_high down to tier_low, and likewise each level but the last, by
 * demoting. */
void room_trim(struct tier *tier);

/* Moves a part to the fastest level, if colder parts can make way. */
void room_promote(struct tier *tier, int64_t id);

/* ---- stage.c ---- */

/* The clean part of a file with this stamp, open for reading, or NULL. `family` may vouch for one
 * that has no stamp. With `tidy`, copies of other versions are removed. Gives their most `uses`. */
struct part *copy_find(struct tier *tier, const char *path, struct stamp stamp, int64_t family,
                       bool tidy, int64_t *uses);

/* The family for which a part of this node vouches, or 0. */
int64_t copy_family(struct tier *tier, const char *path, struct stamp stamp);

/* Waits briefly for a racy stamp to settle. Returns whether copies may be made under it. */
bool copy_may_start(int file, struct stamp *stamp, int64_t patience);

/* Fetches this node's share of the files that the plan opens next. */
void stage_planned(struct tier *tier, int share, int shares, const atomic_bool *stop);

/* ---- chores.c: background work,  ---- */

void chore_drain(struct catalogue *catalogue, int64_t id, const char *path, int64_t inode);
void chore_evict(struct tier *tier, int64_t id);
void chore_trim(struct tier *tier);
void chore_promote(struct tier *tier, int64_t id);
void chore_prefetch(struct tier *tier, int share, int shares);

/* Asks drains to hold back for a moment. */
void chores_note_writing(void);

/* Finishes the drains and evictions, and abandons the rest. Returns the first drain's error. */
int chores_finish(void);

#endif
