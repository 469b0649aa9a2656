/* Looks two uses ahead, and leans towards large files, which are the harder to find room for again.
 */
#include "sched/policy.h"

static double worth(const struct prospect *file)
{
    return -(double)(file->next_use + file->use_after_next);
}

static bool admits(const struct trade *trade)
{
    return trade->newcomer.wanted * saving_rate(&trade->newcomer, trade->now) >
           trade->victims.wanted * saving_rate(&trade->victims, trade->now);
}

const struct policy horizon_policy = {
    .name = "horizon",
    .needs_plan = true,
    .spares = true,
    .worth = worth,
    .admits = admits,
    .why_admitted = "by its size and how soon it is needed, it saves more than",
    .why_bypassed = "by its size and how soon it is needed, it saves no more than",
};
