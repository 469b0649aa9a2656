/* Judges what is read from a file, knowing only when each call began and ended.
 *
 * The file is an array of cells, and a write fills its cells with its own number. A read may find a
 * write's number unless a later write was known to have happened before the read began; it is
 * known once it has ended, or has been read. A read sees all of a write, or none. */
#ifndef CISTERN_TEST_SIMULATION_ORACLE_H
#define CISTERN_TEST_SIMULATION_ORACLE_H

#include "runtime/basics.h"

#include <stdbool.h>

enum { CELL = 64, CELLS = 2048, MOST_WRITES = 8192 };

struct cell {
    uint16_t number[CELL / sizeof(uint16_t)];
};

/* Extents are in cells. */
struct knowledge {
    int64_t overwritten_by[CELLS]; /* a write that ended before this time is gone from the cell */
    int64_t size;
};

struct oracle {
    struct knowledge known;
    struct write {
        struct extent extent;
        int64_t began, ended;
    } writes[MOST_WRITES];
    int write_count;
};

/* The file has so many cells, all zeros. */
void oracle_start(struct oracle *oracle, int64_t size);

/* Fills the cells of `file` that are to be written, and returns the write's number. */
int oracle_begin_write(struct oracle *oracle, struct extent extent, struct cell *file);
void oracle_end_write(struct oracle *oracle, int number);

/* `before` is a copy of `known` from when the call began. Both return a complaint, or NULL. */
const char *oracle_judge_read(struct oracle *oracle, const struct knowledge *before,
                              struct extent extent, const struct cell *file);
const char *oracle_judge_storage(const struct oracle *oracle, const struct knowledge *before,
                                 const struct cell *file);

#endif
