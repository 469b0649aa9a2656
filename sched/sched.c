#include "sched/sched.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "sched/policy.h"

/* LRU is first, so auto never does worse. */
static const struct policy *const policies[] = {
    &lru_policy,  &lfu_policy,     &two_layer_policy, &soonest_policy,
    &rate_policy, &horizon_policy, &blend_policy,
};
enum { POLICY_COUNT = sizeof policies / sizeof policies[0] };

const struct policy *policy_at(int index)
{
    return index < POLICY_COUNT ? policies[index] : NULL;
}

const struct policy *policy_named(const char *name)
{
    for (int i = 0; i < POLICY_COUNT; i++)
        if (strcmp(policies[i]->name, name) == 0)
            return policies[i];
    return NULL;
}

const char *policy_name(const struct policy *policy)
{
    return policy->name;
}

/* One question while it is being answered. */
struct hearing {
    const struct policy *policy;
    const struct question *question;
    struct answer *answer;
    struct ranked *ranks; /* by the index of the resident */
    struct ranking ranking;
};

/* Adds to the reason. */
__attribute__((format(printf, 2, 3))) static void explain(struct answer *answer, const char *format,
                                                          ...)
{
    size_t used = strlen(answer->reason);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(answer->reason + used, sizeof answer->reason - used, format, arguments);
    va_end(arguments);
}

static void explain_victims(struct answer *answer, const char *words)
{
    explain(answer, "%s %d file%s", words, answer->victim_count,
            answer->victim_count == 1 ? "" : "s");
}

static int64_t next_use(const struct question *question, int file)
{
    return question->plan ? plan_next_use(question->plan, file, question->position) : NEVER;
}

static void rank_residents(struct hearing *hearing)
{
    const struct question *question = hearing->question;

    for (int i = 0; i < question->resident_count; i++) {
        const struct resident *resident = &question->residents[i];
        if (question->occasion == OCCASION_TRIM && next_use(question, resident->file) != NEVER)
            continue;
        hearing->ranks[i] =
            policy_rank(hearing->policy, resident, question->plan, question->position);
        ranking_add(&hearing->ranking, &hearing->ranks[i]);
    }
}

/* Returns the first position at which the plan needs one of them. */
static int64_t list_victims(struct hearing *hearing)
{
    const struct question *question = hearing->question;
    struct answer *answer = hearing->answer;
    int64_t first_needed = NEVER;

    for (int64_t freed = 0; freed < question->lacking && hearing->ranking.root;) {
        const struct ranked *victim =
            policy_evict(hearing->policy, &hearing->ranking, question->lacking - freed);
        int index = (int)(victim - hearing->ranks);
        answer->victims[answer->victim_count++] = index;
        freed += question->residents[index].size;
        first_needed = smaller(first_needed, next_use(question, question->residents[index].file));
    }
    return first_needed;
}

/* A prefetch only brings forward what the open would do, so the newcomer is valued as it will be
 * after that open, and must not push out a file that is needed before it. */
static void judge_newcomer(struct hearing *hearing)
{
    const struct policy *policy = hearing->policy;
    const struct question *question = hearing->question;
    struct answer *answer = hearing->answer;
    bool early = question->occasion == OCCASION_PREFETCH;
    int64_t due = early ? next_use(question, question->file) : question->position - 1;

    struct resident file = {.file = question->file, .size = question->size, .uses = 1};
    struct ranked newcomer =
        policy_rank(policy, &file, question->plan, due == NEVER ? NEVER : due + 1);
    enum ruling ruling = policy_rule(policy, &hearing->ranking, &newcomer, question->lacking, due);
    if (ruling == RULING_TOO_LARGE) {
        explain(answer, "it is larger than the room that can be freed");
        return;
    }

    int64_t first_needed = list_victims(hearing);
    if (ruling == RULING_NOT_WORTH_IT) {
        explain_victims(answer, policy->why_bypassed);
        explain(answer, " that it would replace");
    } else if (early && first_needed <= due) {
        explain(answer, "it would replace a file that is needed before it");
    } else {
        bool all_spent = policy->needs_plan && first_needed == NEVER;
        explain_victims(answer, all_spent ? "the plan has no more use for" : policy->why_admitted);
        answer->admit = true;
    }
    if (!answer->admit)
        answer->victim_count = 0;
}

bool sched_decide(const struct policy *policy, const struct question *question,
                  struct answer *answer)
{
    *answer = (struct answer){.victims = answer->victims};
    if (policy->needs_plan && !question->plan) {
        explain(answer, "%s has no plan, so it acts as lru: ", policy->name);
        policy = &lru_policy;
    }
    if (question->lacking <= 0) {
        answer->admit = true;
        explain(answer, "it fits");
        return true;
    }

    struct hearing hearing = {.policy = policy, .question = question, .answer = answer};
    hearing.ranks = calloc(question->resident_count + 1, sizeof *hearing.ranks);
    if (!hearing.ranks)
        return false;
    rank_residents(&hearing);
    if (question->occasion == OCCASION_TRIM) {
        list_victims(&hearing);
        explain_victims(answer, "the tier is over tier_high, and can spare");
        answer->admit = true;
    } else {
        judge_newcomer(&hearing);
    }
    free(hearing.ranks);
    return true;
}
