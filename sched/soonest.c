/* Keeps what is needed soonest: Belady's rule, with bypass. It is the best there is for files of
 * one size. */
#include "sched/policy.h"

double worth_by_next_use(const struct prospect *file)
{
    return -(double)file->next_use;
}

static bool admits(const struct trade *trade)
{
    return trade->dearest < trade->newcomer.worth;
}

const struct policy soonest_policy = {
    .name = "soonest",
    .needs_plan = true,
    .spares = true,
    .worth = worth_by_next_use,
    .admits = admits,
    .why_admitted = "it is needed again sooner than",
    .why_bypassed = "it is needed again no sooner than some of",
};
