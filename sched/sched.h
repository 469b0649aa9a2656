/* The scheduler: which files a node's tier should hold. Pure: no MPI, no I/O, no shared state.
 *
 * A policy is one file that defines a struct policy, and one row of the table in sched.c. */
#ifndef CISTERN_SCHED_SCHED_H
#define CISTERN_SCHED_SCHED_H

#include "sched/plan.h"

#include <stdbool.h>
#include <stdint.h>

/* A file that the tier holds and that could be evicted. Open files are left out. */
struct resident {
    int file;         /* its number in the plan, or NOT_IN_PLAN */
    int64_t size;     /* the bytes that evicting it frees */
    int64_t last_use; /* larger is later */
    int64_t uses;     /* opens so far */
};

enum occasion {
    OCCASION_OPEN,     /* a file is opened, or grows */
    OCCASION_PREFETCH, /* a planned file could be fetched now: evict nothing of more worth */
    OCCASION_TRIM,     /* the tier is over tier_high, and there is no newcomer. Evict as much of
                          `lacking` as is worth it: with a plan, nothing that it will use again */
};

struct question {
    enum occasion occasion;
    int file;        /* the newcomer's number in the plan, or NOT_IN_PLAN */
    int64_t size;    /* of the newcomer */
    int64_t lacking; /* bytes to free before it fits; 0 or less if it fits already */
    const struct resident *residents;
    int resident_count;
    const struct plan *plan; /* or NULL */
    int64_t position;        /* of the next open in the plan; the newcomer's own is before it */
};

struct answer {
    bool admit;
    int *victims; /* the caller's, with room for every resident: indexes, in order of eviction */
    int victim_count; /* 0 unless admitted; for OCCASION_TRIM, `admit` is true */
    char reason[160]; /* for people, such as "it replaces the least recently used 2 files" */
};

struct policy;

/* By the name that policy_name gives: "lru", "lfu", "2ls" and the others that auto may choose. */
const struct policy *policy_named(const char *name); /* or NULL, as for "auto" */
const char *policy_name(const struct policy *policy);
const struct policy *policy_at(int index); /* NULL after the last */

/* Returns false only if memory runs out. */
bool sched_decide(const struct policy *policy, const struct question *question,
                  struct answer *answer);

/* What came of playing a plan. */
struct outcome {
    int64_t bytes_moved; /* the sizes of the files that were not held when opened, summed */
    int64_t hits, bypasses, evictions;
    int64_t steps; /* a measure of the work that playing took */
};

/* Plays a whole plan on an empty tier, in O(n log n). Returns false only if memory runs out. */
bool sched_play(const struct policy *policy, const struct plan *plan, const int64_t *sizes,
                int64_t capacity, struct outcome *outcome);

/* Auto goes through the policies in order, and leaves one only for another that beats it. */
static inline bool outcome_beats(const struct outcome *a, const struct outcome *b)
{
    return a->bytes_moved < b->bytes_moved;
}

/* What auto follows. Without a plan that is LRU. With one, it is the policy that moves the fewest
 * bytes when the whole plan is played on an empty tier. `sizes` is by file number.
 * A policy that there is no memory to play is passed over. */
const struct policy *sched_choose(const struct plan *plan, const int64_t *sizes, int64_t capacity);

#endif
