#include "sched/policy.h"

struct ranked policy_rank(const struct policy *policy, const struct resident *file,
                          const struct plan *plan, int64_t position)
{
    struct prospect prospect = {.size = file->size, .uses = file->uses};
    struct tally own = {.size = file->size};

    if (policy->needs_plan) {
        struct uses left = plan_uses_left(plan, file->file, position);
        prospect.uses_left = left.count;
        prospect.next_use = left.count > 0 ? left.position[0] : plan_length(plan);
        prospect.use_after_next = left.count > 1 ? left.position[1] : plan_length(plan);
        own.wanted = left.count > 0 ? (double)file->size : 0;
        own.wanted_at = own.wanted * (double)prospect.next_use;
    }
    own.worth = policy->worth(&prospect);
    return (struct ranked){.own = own, .last_use = file->last_use};
}

enum ruling policy_rule(const struct policy *policy, struct ranking *residents,
                        const struct ranked *newcomer, int64_t lacking, int64_t now)
{
    if (lacking <= 0)
        return RULING_FITS;

    struct front victims = ranking_front(residents, lacking);
    if (victims.total.size < lacking)
        return RULING_TOO_LARGE;
    if (!policy->admits || victims.total.wanted == 0)
        return RULING_REPLACES;

    struct trade trade = {.newcomer = newcomer->own,
                          .victims = victims.total,
                          .dearest = victims.last->own.worth,
                          .now = now};
    return policy->admits(&trade) ? RULING_REPLACES : RULING_NOT_WORTH_IT;
}

/* The last file of the front must go in any case. Taking it first may leave a shorter front. */
struct ranked *policy_evict(const struct policy *policy, struct ranking *residents, int64_t lacking)
{
    struct ranked *victim = ranking_front(residents, policy->spares ? lacking : 1).last;
    ranking_remove(residents, victim);
    return victim;
}
