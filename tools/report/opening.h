/* One line of statistics, read back: a file from its open to its close.
 *
 * Numbers are doubles, so that no sum of them overflows. Each is from 0 to 2^63. What a line lacks
 * is 0, since releases add fields. */
#ifndef CISTERN_TOOLS_REPORT_OPENING_H
#define CISTERN_TOOLS_REPORT_OPENING_H

#include <cjson/cJSON.h>

#include "runtime/fault.h"
#include "runtime/stats.h"

/* What adds up, over opens and over files. */
struct tally {
    double opens;
    double counters[COUNTER_KINDS];
    double read_sizes[SIZE_CLASSES], write_sizes[SIZE_CLASSES];
    double seconds_open;
    double blocked, opening, syncing, closing; /* seconds, of the mean rank */
    double unitemised; /* what was blocked, by lines that do not say in which calls */
};

/* A quantity across the ranks: the most that one had in each group, and the mean over all. */
struct spread {
    double peaks[STATS_MOST_GROUPS], mean;
};

struct balance {
    int ranks; /* 0 if it is not known */
    struct spread bytes, seconds_blocked;
};

/* The settings that advice is about. */
struct tuning {
    double page_size, pool_size, tier_size;
    bool tiered, gathers;
};

struct opening {
    const char *file; /* belongs to the JSON */
    int ranks, nodes, homes;
    double size, opened_at;
    bool local;
    bool tier_was_full; /* it turned this file away, or evicted others for it */
    bool planned;
    struct tuning tuning;
    struct tally tally;
    struct balance balance;
};

/* Returns false, and says why, for what is not a line of statistics that this release knows. */
bool opening_parse(const cJSON *line, struct opening *opening, struct fault *fault);

void tally_add(struct tally *sum, const struct tally *more);

/* Bytes that the program read and wrote, and bytes that were read from a tier or the PFS. */
double tally_moved(const struct tally *tally);
double tally_fetched(const struct tally *tally);

/* The group with the highest peak. */
int spread_highest(const struct spread *spread);

#endif
