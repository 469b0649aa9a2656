/* How much of each job's data each node holds, learned from lines of `cistern status --json`. */
#ifndef CISTERN_TOOLS_HOLDINGS_H
#define CISTERN_TOOLS_HOLDINGS_H

#include "cache/tier/plan_file.h"

struct job_share {
    int64_t bytes;
    bool undrained; /* the job cannot open a file without this node */
};

struct host {
    char *name;
    struct job_share *of_job;
};

struct holdings {
    const struct plan_file *plans; /* one for each job */
    int jobs;
    struct host *hosts;
    int host_count;
};

/* Takes in one node's line, in place of any earlier one. Returns NULL, or what is wrong with it. */
const char *holdings_add(struct holdings *holdings, const char *line);

/* Frees the hosts. */
void holdings_free(struct holdings *holdings);

#endif
