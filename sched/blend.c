/* Evicts in the order of 2LS, but admits by the rate of saving: uses that are far off protect a
 * file that is held, and yet do not get a newcomer in. */
#include "sched/policy.h"

const struct policy blend_policy = {
    .name = "blend",
    .needs_plan = true,
    .spares = true,
    .worth = worth_by_bytes_saved,
    .admits = saves_faster,
    .why_admitted = "for the time that it must wait, it saves more than",
    .why_bypassed = "for the time that it must wait, it saves no more than",
};
