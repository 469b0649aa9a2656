/* The statistics file: one line of JSON for each file closed. doc/statistics.md has the fields.
 * Any thread may call this. */
#ifndef CISTERN_RUNTIME_STATS_H
#define CISTERN_RUNTIME_STATS_H

#include <stdint.h>

#include "runtime/counters.h"
#include "runtime/settings.h"

/* What the scheduler answered at open. */
struct stats_decision {
    bool made; /* false for a file with no tier */
    bool admit;
    int evicted;
    char policy[16], reason[160];
};

enum { STATS_VERSION = 1 };

/* Consecutive ranks form at most this many groups, so that a line does not grow with the job. */
enum { STATS_MOST_GROUPS = 32 };

static inline int stats_ranks_per_group(int ranks)
{
    return (ranks - 1) / STATS_MOST_GROUPS + 1;
}

static inline int stats_group_count(int ranks)
{
    return (ranks - 1) / stats_ranks_per_group(ranks) + 1;
}

/* Each number is the sum over the ranks. */
struct stats_sums {
    int64_t counters[COUNTER_KINDS];
    int64_t read_sizes[SIZE_CLASSES], write_sizes[SIZE_CLASSES];
};

/* Each number is the greatest that any rank has. */
struct stats_peaks {
    int64_t size;
    int64_t bytes[STATS_MOST_GROUPS], nanoseconds_blocked[STATS_MOST_GROUPS];
};

/* Both are reduced as arrays of this many int64_t. */
enum {
    STATS_SUMS = sizeof(struct stats_sums) / sizeof(int64_t),
    STATS_PEAKS = sizeof(struct stats_peaks) / sizeof(int64_t),
};

struct stats_record {
    const char *file; /* absolute */
    int ranks, nodes;
    bool local;        /* on one node, and on its own disk */
    int64_t opened_at; /* nanoseconds since 1970 */
    double seconds_open;
    int homes; /* written only with a decision */
    struct stats_decision decision;
    const struct settings *settings;
    struct stats_sums sums;
    struct stats_peaks peaks;
};

extern const char *const stats_counter_names[COUNTER_KINDS];

/* Sets the sums and the peaks to what one of the record's ranks contributes to them. */
void stats_take_share(struct stats_record *record, const struct counters *counters, int rank,
                      int64_t size);

/* Appends to the file that the `stats` setting names, if any. It takes one write, so that jobs can
 * share the file. A failure is one warning. */
void stats_append(const struct stats_record *record);

#endif
