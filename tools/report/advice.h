/* What the counters of one file say should be changed. doc/commands.md has the rules.
 *
 * A rule speaks only when the counters prove its symptom and the change would remove it. Only the
 * opens that had the newest open's settings are heard, so advice that has been followed goes away
 * even if the old run is still in the statistics. */
#ifndef CISTERN_TOOLS_REPORT_ADVICE_H
#define CISTERN_TOOLS_REPORT_ADVICE_H

#include "tools/report/opening.h"

enum symptom {
    SYMPTOM_SMALL_POOL,
    SYMPTOM_LARGE_PAGES,
    SYMPTOM_SPILLS,
    SYMPTOM_REREADS,
    SYMPTOM_SMALL_WRITES,
    SYMPTOM_IMBALANCE,
    SYMPTOMS
};

struct finding {
    char *text;    /* NULL if the symptom was not seen */
    double weight; /* compares findings of one symptom: the heaviest speaks for the others */
};

/* Starts as all zeros. */
struct diagnosis {
    struct finding findings[SYMPTOMS];

    /* advice.c's own. */
    struct tuning tuning;
    double newest;
    double largest_size, read_from_pfs;
    bool tier_was_full;
};

/* Opens may come in any order. */
void diagnosis_add(struct diagnosis *diagnosis, const struct opening *opening);
void diagnosis_free(struct diagnosis *diagnosis);

#endif
