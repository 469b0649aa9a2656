/* A plan: the files that will be opened, in order. Pure. Files are numbered from 0. */
#ifndef CISTERN_SCHED_PLAN_H
#define CISTERN_SCHED_PLAN_H

#include "runtime/basics.h"

#include <stdbool.h>
#include <stdint.h>

enum { NOT_IN_PLAN = -1 };

struct plan;

/* Building. Each returns NULL or false if memory runs out. Call plan_finish before the rest. */
struct plan *plan_create(void);
bool plan_add(struct plan *plan, const char *path);
bool plan_finish(struct plan *plan);
void plan_free(struct plan *plan);

int64_t plan_length(const struct plan *plan);
int plan_file_count(const struct plan *plan);
int plan_file_at(const struct plan *plan, int64_t position);
int plan_find(const struct plan *plan, const char *path); /* or NOT_IN_PLAN */
const char *plan_path(const struct plan *plan, int file);

struct uses {
    const int64_t *position; /* ascending */
    int64_t count;
};

/* A file's opens from `position` on, and the first of them or NEVER. Each takes O(log n), and
 * accepts NOT_IN_PLAN. */
struct uses plan_uses_left(const struct plan *plan, int file, int64_t position);
int64_t plan_next_use(const struct plan *plan, int file, int64_t position);

/* The same for plans with the same opens, in any process and any release. */
int64_t plan_fingerprint(const struct plan *plan);

/* Where a node is in a plan. Plain numbers, kept in the catalogue between jobs; all 0 at first. */
struct plan_cursor {
    int64_t position; /* of the next open that is expected */
    int64_t guess;    /* plan.c's own */
};

/* Takes note of an open. One that was not planned leaves the position as it is; planned opens that
 * did not happen here are passed over; a plan that has ended starts again with its first file. */
void plan_advance(const struct plan *plan, struct plan_cursor *cursor, int file);

#endif
