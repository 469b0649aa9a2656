/* Least frequently used. */
#include "sched/policy.h"

static double worth(const struct prospect *file)
{
    return (double)file->uses;
}

const struct policy lfu_policy = {
    .name = "lfu",
    .worth = worth,
    .why_admitted = "it replaces the least often used",
};
