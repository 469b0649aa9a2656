/* Reads a plan as people save it, or a statistics file, whose opens become the plan. */
#ifndef CISTERN_CACHE_TIER_PLAN_FILE_H
#define CISTERN_CACHE_TIER_PLAN_FILE_H

#include "runtime/fault.h"
#include "sched/plan.h"

enum { PLAN_FILE_MOST_BYTES = 256 << 20, PLAN_FILE_MOST_OPENS = 4000000 };

struct plan_file {
    struct plan *plan; /* paths are absolute and free of links, as realpath gives them */
    int64_t *sizes;    /* by file number; 0 for a file that does not exist yet */
};

/* Returns 0 or an errno value. With `warn`, a missing file is a warning with its line number. */
int plan_file_read(const char *path, bool warn, struct plan_file *result, struct fault *fault);
void plan_file_free(struct plan_file *plan_file);

#endif
