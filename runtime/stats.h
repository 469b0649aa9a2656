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

struct stats_record {
    const char *file; /* absolute */
    int ranks, nodes;
    int64_t size;
    int64_t opened_at; /* nanoseconds since 1970 */
    double seconds_open;
    int homes; /* written only with a decision */
    struct stats_decision decision;
    const struct settings *settings;
    int64_t counters[COUNTER_KINDS]; /* summed over the ranks */
};

/* Appends to the file that the `stats` setting names, if any. It takes one write, so that jobs can
 * share the file. A failure is one warning. */
void stats_append(const struct stats_record *record);

#endif
