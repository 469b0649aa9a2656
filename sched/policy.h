/* What a policy is. sched_decide and sched_play both follow it through the functions here, so what
 * is simulated is what happens. Private to sched/. */
#ifndef CISTERN_SCHED_POLICY_H
#define CISTERN_SCHED_POLICY_H

#include "sched/ranking.h"
#include "sched/sched.h"

/* What is known of a file. It changes only when that file is opened. */
struct prospect {
    int64_t size;
    int64_t uses;      /* so far */
    int64_t uses_left; /* in the plan */
    int64_t next_use;  /* a position in the plan; its length if there is none */
};

struct policy {
    const char *name;
    bool needs_plan; /* without one, LRU stands in */

    /* The files of least worth are evicted first, and among equals the least recently used. */
    double (*worth)(const struct prospect *file);

    /* Whether to evict `victims`, which is just enough, for a newcomer. NULL means always. */
    bool (*admits)(const struct ranked *newcomer, const struct front *victims);

    /* Reasons for people. Each is followed by words such as "2 files". */
    const char *why_admitted, *why_bypassed;
};

extern const struct policy lru_policy, lfu_policy, two_layer_policy, soonest_policy;

/* A file as the policy ranks it when the next open is at `position`. `plan` may be NULL. */
struct ranked policy_rank(const struct policy *policy, const struct resident *file,
                          const struct plan *plan, int64_t position);

enum ruling { RULING_FITS, RULING_REPLACES, RULING_TOO_LARGE, RULING_NOT_WORTH_IT };

/* Evicts nothing. For RULING_REPLACES, the caller takes files until `lacking` bytes are free. */
enum ruling policy_rule(const struct policy *policy, struct ranking *residents,
                        const struct ranked *newcomer, int64_t lacking);

#endif
