/* 2LS layer 2, from HyCache+: a file is worth the bytes that holding it will save. */
#include "sched/policy.h"

double worth_by_bytes_saved(const struct prospect *file)
{
    return (double)file->size * (double)file->uses_left;
}

static bool admits(const struct trade *trade)
{
    return trade->victims.worth < trade->newcomer.worth;
}

const struct policy two_layer_policy = {
    .name = "2ls",
    .needs_plan = true,
    .worth = worth_by_bytes_saved,
    .admits = admits,
    .why_admitted = "by size times remaining uses, it is worth more than",
    .why_bypassed = "by size times remaining uses, it is worth no more than",
};
