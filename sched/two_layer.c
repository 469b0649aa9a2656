/* 2LS layer 2, from HyCache+: a file is worth the bytes that holding it will save. */
#include "sched/policy.h"

static double worth(const struct prospect *file)
{
    return (double)file->size * (double)file->uses_left;
}

/* Files that the plan has finished with give way even to one that it does not name. */
static bool admits(const struct ranked *newcomer, const struct front *victims)
{
    return victims->total_worth < newcomer->worth || victims->total_worth == 0;
}

const struct policy two_layer_policy = {
    .name = "2ls",
    .needs_plan = true,
    .worth = worth,
    .admits = admits,
    .why_admitted = "by size times remaining uses, it is worth at least as much as",
    .why_bypassed = "by size times remaining uses, it is worth no more than",
};
