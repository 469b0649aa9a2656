/* What a policy is. sched_decide and sched_play both follow it through the functions here, so what
 * is simulated is what happens. Private to sched/. */
#ifndef CISTERN_SCHED_POLICY_H
#define CISTERN_SCHED_POLICY_H

#include "sched/ranking.h"
#include "sched/sched.h"

/* What is known of a file. It changes only when that file is opened. */
struct prospect {
    int64_t size;
    int64_t uses;                     /* so far */
    int64_t uses_left;                /* in the plan */
    int64_t next_use, use_after_next; /* positions in the plan; its length if there is none */
};

/* A newcomer, and the files of least worth that are just enough to make room for it. */
struct trade {
    struct tally newcomer, victims;
    double dearest; /* the greatest worth among the victims */
    int64_t now;    /* the position of the newcomer's open */
};

struct policy {
    const char *name;
    bool needs_plan; /* without one, LRU stands in */
    bool spares;     /* keeps a victim whose room is not needed once those after it have gone */

    /* The files of least worth are evicted first, and among equals the least recently used. */
    double (*worth)(const struct prospect *file);

    /* NULL means always. It is not asked if the plan has finished with all the victims. */
    bool (*admits)(const struct trade *trade);

    /* Reasons for people. Each is followed by words such as "2 files". */
    const char *why_admitted, *why_bypassed;
};

extern const struct policy lru_policy, lfu_policy, two_layer_policy, soonest_policy, rate_policy,
    horizon_policy, blend_policy;

/* Parts that policies borrow from one another. */
double worth_by_bytes_saved(const struct prospect *file);   /* two_layer.c */
double worth_by_next_use(const struct prospect *file);      /* soonest.c */
double saving_rate(const struct tally *files, int64_t now); /* rate.c */
bool saves_faster(const struct trade *trade);               /* rate.c */

/* A file as the policy ranks it when the next open is at `position`. `plan` may be NULL
 * unless the policy needs one. */
struct ranked policy_rank(const struct policy *policy, const struct resident *file,
                          const struct plan *plan, int64_t position);

enum ruling { RULING_FITS, RULING_REPLACES, RULING_TOO_LARGE, RULING_NOT_WORTH_IT };

/* Evicts nothing. For RULING_REPLACES, the caller evicts until `lacking` bytes are free. */
enum ruling policy_rule(const struct policy *policy, struct ranking *residents,
                        const struct ranked *newcomer, int64_t lacking, int64_t now);

/* Removes and returns the next victim, when `lacking` bytes are still to be freed. There must be a
 * resident. */
struct ranked *policy_evict(const struct policy *policy, struct ranking *residents,
                            int64_t lacking);

#endif
