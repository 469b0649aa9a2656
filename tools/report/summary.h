/* Statistics summed by file. Add every open, call summary_finish, and then read it. */
#ifndef CISTERN_TOOLS_REPORT_SUMMARY_H
#define CISTERN_TOOLS_REPORT_SUMMARY_H

#include "runtime/hash.h"
#include "tools/report/advice.h"

struct file_summary {
    char *name; /* with control characters and malformed UTF-8 written as \xNN */
    struct tally tally;
    struct balance balance; /* of the opens that had the most ranks */
    struct diagnosis diagnosis;
    int ranks, nodes; /* the most in any open */
    double size;      /* likewise */

    UT_hash_handle hh;
    char key[];
};

/* Starts as all zeros. */
struct summary {
    struct file_summary *table;
    int skipped_lines;

    /* Set by summary_finish. */
    struct file_summary **files; /* the longest blocked first */
    int count, shown;            /* the first `shown` are to be described one by one */
    int advised;                 /* how many have any advice */
    struct tally all, rest;      /* of every file, and of those that are not shown */
};

void summary_add(struct summary *summary, const struct opening *opening);
void summary_finish(struct summary *summary, int most_shown);
void summary_free(struct summary *summary);

/* Of the files from `first` on, the one in which a symptom weighs most, or NULL. `others` is how
 * many more have it. */
const struct file_summary *summary_worst(const struct summary *summary, int first,
                                         enum symptom symptom, int *others);

#endif
