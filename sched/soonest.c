/* Keeps what is needed soonest: Belady's rule, with bypass. It is the best there is for files of
 * one size. */
#include "sched/policy.h"

static double worth(const struct prospect *file)
{
    return -(double)file->next_use;
}

static bool admits(const struct ranked *newcomer, const struct front *victims)
{
    return victims->greatest_worth <= newcomer->worth;
}

const struct policy soonest_policy = {
    .name = "soonest",
    .needs_plan = true,
    .worth = worth,
    .admits = admits,
    .why_admitted = "it is needed again no later than",
    .why_bypassed = "it is needed again later than some of",
};
