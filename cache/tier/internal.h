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
    bool shares_room;                    /* cold dirty parts go to other nodes, if they can */
    atomic_bool trim_queued, prefetch_queued;
    struct tier *next;
};

static inline void progress_report(struct progress *progress, int64_t done, int64_t total)
{
    if (progress)
        progress->report(progress, done, total);
}

/* ---- tier.c ---- */

/* Notes the job's own settings, so that this process can keep guards without having opened a file.
 */
void tier_expect(const struct settings *settings);

/* The tier whose catalogue is in a folder, among those that this process has or expects; or NULL.
 */
struct tier *tier_at(const char *folder);

/* Names a part of this node as a marker would. */
void holder_here(struct holder *holder, const struct catalogue *catalogue, int64_t part);

/* ---- drain.c ---- */

/* tier_drain, for any catalogue. */
int drain_part(struct catalogue *catalogue, int64_t id, struct consent consent,
               struct progress *progress, struct fault *fault);

/* Takes a part off its marker, which goes with its last part. */
int drain_leave_marker(const struct part_record *record, struct fault *fault);

/* ---- room.c ---- */

int64_t room_used(struct tier *tier);

/* What is free below tier_low. */
int64_t room_to_spare(struct tier *tier);

/* Gets rid of one part. */
int room_evict(struct tier *tier, int64_t id, struct fault *fault);

/* Asks the scheduler about a file that needs `lacking` more bytes to reach `size`, and evicts the
 * clean victims. Dirty ones are drained first: here if `wait`, or else in the background. */
struct stats_decision room_make(struct tier *tier, enum occasion occasion, const char *path,
                                int64_t size, int64_t lacking, bool wait);

/* Brings a tier that is over tier_high down to tier_low, and likewise each level but the last, by
 * demoting. */
void room_trim(struct tier *tier);

/* Moves a part to the fastest level, if colder parts can make way. */
void room_promote(struct tier *tier, int64_t id);

/* ---- handover.c ---- */

/* Moves a dirty part to another node. EBUSY if it is open or guarded. */
int handover_give(struct catalogue *catalogue, int64_t id, const char *node);

/* The same, to one of the next few nodes that has room to spare. */
int handover_to_any(struct tier *tier, int64_t id);

/* The receiver's steps. The second also ends a hand-over that was cut off, on either node. */
int handover_adopt(struct catalogue *catalogue, int64_t id);
int handover_end(struct catalogue *catalogue, int64_t id);

/* ---- copies.c ---- */

/* The clean part of a file with this stamp, open for reading, or NULL. `family` may vouch for one
 * that has no stamp. With `tidy`, copies of other versions are removed. Gives their most `uses`. */
struct part *copy_find(struct tier *tier, const char *path, struct stamp stamp, int64_t family,
                       bool tidy, int64_t *uses);

/* Whether a clean part is a copy of the file at its path, or may yet turn out to be. */
bool copy_is_current(const struct part_record *record);

/* The family for which a part of this node vouches, or 0. */
int64_t copy_family(struct tier *tier, const char *path, struct stamp stamp);

/* Waits briefly for a racy stamp to settle. Returns whether copies may be made under it. */
bool copy_may_start(int file, struct stamp *stamp, int64_t patience);

/* Those on one node who may make a new copy take turns, so that they share it. */
int copy_turn_take(const struct tier *tier);
void copy_turn_end(int turn);

/* ---- stage.c ---- */

/* Ends a prefetch of a file that is being opened, so that no two nodes fetch the same bytes. */
void stage_give_way(const char *path);

/* Fetches this node's share of the files that the plan opens next. */
void stage_planned(struct tier *tier, int share, int shares, const atomic_bool *stop);

/* ---- chores.c: background work ---- */

struct parity_set;

void chore_drain(struct catalogue *catalogue, int64_t id, const char *path, int64_t inode);
void chore_cover(struct catalogue *catalogue, int64_t id);
void chore_cover_early(struct catalogue *catalogue, int64_t id); /* while it is being written */
void chore_fold(struct tier *tier, struct parity_set *set);      /* frees the set */
void chore_evict(struct tier *tier, int64_t id);
void chore_trim(struct tier *tier);
void chore_promote(struct tier *tier, int64_t id);
void chore_prefetch(struct tier *tier, int share, int shares);

/* Asks drains to hold back for a moment. */
void chores_note_writing(void);

/* After a write that a sync will have to wait for: keeps the disk at work meanwhile. */
void chores_note_unsynced(struct catalogue *catalogue, int64_t length);

/* Finishes the redundancy, the drains and the evictions, and abandons the rest. Returns the first
 * drain's error. */
int chores_finish(void);

#endif
