/* Plans for the scheduler's tests, and the fewest bytes that any scheduler could move for one. */
#ifndef CISTERN_TEST_UNIT_TRACES_H
#define CISTERN_TEST_UNIT_TRACES_H

#include "sched/plan.h"

enum { TRACE_FILES = 9, TRACE_LENGTH = 90 };

enum trace_kind { TRACE_CYCLIC, TRACE_UNIFORM, TRACE_ZIPF, TRACE_PHASES, TRACE_KINDS };

struct trace {
    struct plan *plan;
    int64_t sizes[TRACE_FILES], capacity;
};

/* Each letter is an open of the file that it names. */
struct plan *plan_of(const char *letters);

/* Files of 6 to 250 MiB, and a tier that holds 40% to 80% of them. */
struct trace trace_random(enum trace_kind kind, unsigned *seed);

/* Exact, by dynamic programming over the sets of files held. It may bypass. */
int64_t trace_optimum(const struct trace *trace);

#endif
