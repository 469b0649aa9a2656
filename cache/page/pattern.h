/* A cursor over the bytes that a datatype selects, in a file or in memory.
 *
 * A pattern is a list of blocks that repeats for ever, `stride` bytes further on each time. It
 * borrows the list. With no list it is one endless run. */
#ifndef CISTERN_CACHE_PAGE_PATTERN_H
#define CISTERN_CACHE_PAGE_PATTERN_H

#include <stdbool.h>
#include <stdint.h>

struct pattern {
    const int64_t *starts, *lengths; /* blocks may be empty, but not all of them */
    int64_t blocks;
    int64_t size, stride; /* of one repetition: its bytes, and the distance to the next */

    int64_t origin;      /* of the current repetition */
    int64_t block, used; /* the current block, and how much of it is behind the cursor */
};

static inline struct pattern pattern_contiguous(int64_t position)
{
    return (struct pattern){.origin = position};
}

/* Where the next byte is, and how many follow on from there without a gap. */
int64_t pattern_position(const struct pattern *pattern);
int64_t pattern_run(const struct pattern *pattern);

/* Moves over that many of the pattern's bytes. Needed once, if only with 0, on a new pattern. */
void pattern_advance(struct pattern *pattern, int64_t bytes);

/* Moves a new pattern to its first byte at or after `position`. */
void pattern_seek(struct pattern *pattern, int64_t position);

/* Whether the next `bytes` bytes have no gap between them. */
bool pattern_is_one_run(const struct pattern *pattern, int64_t bytes);

/* If so, turns the pattern into a contiguous one. */
void pattern_simplify(struct pattern *pattern, int64_t bytes);

/* The position just after the last of the next `bytes` bytes, of which there is at least one. */
int64_t pattern_end(const struct pattern *pattern, int64_t bytes);

#endif
