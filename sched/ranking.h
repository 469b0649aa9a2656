/* The files of a tier in order of eviction: least worth first, and among equals the least recently
 * used. Each call takes O(log n), however many files it speaks of. Private to sched/. */
#ifndef CISTERN_SCHED_RANKING_H
#define CISTERN_SCHED_RANKING_H

#include <stdint.h>

/* What adds up over a set of files. */
struct tally {
    int64_t size;
    double worth;
    double wanted;    /* the bytes that the plan will use again */
    double wanted_at; /* the sum over those bytes of the position of that use */
};

/* The caller's memory. It fills the first two members, and leaves them alone while ranked. */
struct ranked {
    struct tally own;
    int64_t last_use;

    struct ranked *child[2];
    struct tally total; /* of this file and all below it */
    uint32_t priority;
};

/* All zeros is an empty ranking. */
struct ranking {
    struct ranked *root;
    uint64_t random;
    int64_t steps; /* nodes visited so far */
};

/* The first files of a ranking. */
struct front {
    struct tally total;
    struct ranked *last; /* NULL if there are none */
};

void ranking_add(struct ranking *ranking, struct ranked *file);
void ranking_remove(struct ranking *ranking, struct ranked *file);

/* The shortest front that holds `bytes`, or else all the files. */
struct front ranking_front(struct ranking *ranking, int64_t bytes);

#endif
