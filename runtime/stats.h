/* The statistics file: one line of JSON for each file closed. doc/statistics.md has the fields.
 * Any thread may call this. */
#ifndef CISTERN_RUNTIME_STATS_H
#define CISTERN_RUNTIME_STATS_H

#include <stdint.h>

#include "runtime/counters.h"
#include "runtime/settings.h"

struct stats_record {
    const char *file; /* absolute */
    int ranks, nodes;
    int64_t size;
    double seconds_open;
    const struct settings *settings;
    int64_t counters[COUNTER_KINDS]; /* summed over the ranks */
};

/* Appends to the file that the `stats` setting names, if any. It takes one write, so that jobs can
 * share the file. A failure is one warning. */
void stats_append(const struct stats_record *record);

#endif
