#include "sched/policy.h"

struct ranked policy_rank(const struct policy *policy, const struct resident *file,
                          const struct plan *plan, int64_t position)
{
    struct prospect prospect = {.size = file->size, .uses = file->uses};

    if (plan && policy->needs_plan) {
        prospect.uses_left = plan_uses_left(plan, file->file, position);
        prospect.next_use = smaller(plan_next_use(plan, file->file, position), plan_length(plan));
    }
    return (struct ranked){
        .worth = policy->worth(&prospect), .size = file->size, .last_use = file->last_use};
}

enum ruling policy_rule(const struct policy *policy, struct ranking *residents,
                        const struct ranked *newcomer, int64_t lacking)
{
    if (lacking <= 0)
        return RULING_FITS;

    struct front victims = ranking_front(residents, lacking);
    if (victims.size < lacking)
        return RULING_TOO_LARGE;
    if (policy->admits && !policy->admits(newcomer, &victims))
        return RULING_NOT_WORTH_IT;
    return RULING_REPLACES;
}
