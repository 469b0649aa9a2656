/* The files of a tier in order of eviction: least worth first, and among equals the least recently
 * used. Each call takes O(log n), however many files it speaks of. Private to sched/. */
#ifndef CISTERN_SCHED_RANKING_H
#define CISTERN_SCHED_RANKING_H

#include <stdbool.h>
#include <stdint.h>

/* The caller's memory. It fills the first three members, and leaves them alone while ranked. */
struct ranked {
    double worth;
    int64_t size, last_use;

    struct ranked *child[2];
    int64_t total_size; /* of this file and all below it */
    double total_worth;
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
    int64_t size;
    double total_worth, greatest_worth;
};

void ranking_add(struct ranking *ranking, struct ranked *file);
void ranking_remove(struct ranking *ranking, struct ranked *file);

/* Removes and returns the first file, or NULL. */
struct ranked *ranking_take(struct ranking *ranking);

/* The shortest front that holds `bytes`, or else all the files. */
struct front ranking_front(struct ranking *ranking, int64_t bytes);

#endif
