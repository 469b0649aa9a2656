/* Least recently used. All files are worth the same, which leaves the order to their last use. */
#include "sched/policy.h"

static double worth(const struct prospect *file)
{
    (void)file;
    return 0;
}

const struct policy lru_policy = {
    .name = "lru",
    .worth = worth,
    .why_admitted = "it replaces the least recently used",
};
