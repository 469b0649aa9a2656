/* Evicts what is needed last, as soonest does, but weighs sizes before it admits: a small file
 * that is needed soon does not push out a large one that is needed a little later. */
#include "sched/policy.h"

/* The bytes that holding these files saves, for each open that passes until they are used. */
double saving_rate(const struct tally *files, int64_t now)
{
    if (files->wanted == 0)
        return 0;
    double mean_wait = files->wanted_at / files->wanted - (double)now;
    return files->wanted / (mean_wait > 1 ? mean_wait : 1);
}

bool saves_faster(const struct trade *trade)
{
    return saving_rate(&trade->newcomer, trade->now) > saving_rate(&trade->victims, trade->now);
}

const struct policy rate_policy = {
    .name = "rate",
    .needs_plan = true,
    .spares = true,
    .worth = worth_by_next_use,
    .admits = saves_faster,
    .why_admitted = "for the time that it must wait, it saves more than",
    .why_bypassed = "for the time that it must wait, it saves no more than",
};
