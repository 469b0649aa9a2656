#include <criterion/criterion.h>
#include <string.h>

#include "sched/sched.h"
#include "test/unit/traces.h"

/* Files a, b and c are held, and were last used in that order. The newcomer is d. */
struct scene {
    const char *policy, *plan;
    enum occasion occasion;
    int64_t sizes[4], uses[3];
    int64_t position, lacking;
};

static struct answer answer;

/* The victims' letters, or "bypass". */
static const char *decide(struct scene scene)
{
    static char letters[4];
    static int victims[3];
    struct plan *plan = scene.plan ? plan_of(scene.plan) : NULL;
    struct resident files[4];

    for (int i = 0; i < 4; i++)
        files[i] = (struct resident){.file = plan ? plan_find(plan, (char[]){(char)('a' + i), '\0'})
                                                  : NOT_IN_PLAN,
                                     .size = scene.sizes[i] ? scene.sizes[i] : 10,
                                     .last_use = i,
                                     .uses = i < 3 ? scene.uses[i] : 0};
    struct question question = {.occasion = scene.occasion,
                                .file = files[3].file,
                                .size = files[3].size,
                                .lacking = scene.lacking,
                                .residents = files,
                                .resident_count = 3,
                                .plan = plan,
                                .position = scene.position};
    answer.victims = victims;
    cr_assert(sched_decide(policy_named(scene.policy), &question, &answer));
    plan_free(plan);

    cr_assert(answer.admit || answer.victim_count == 0);
    memset(letters, 0, sizeof letters);
    for (int i = 0; i < answer.victim_count; i++)
        letters[i] = (char)('a' + victims[i]);
    return answer.admit ? letters : "bypass";
}

#define EXPECT_DECISION(expected, ...) \
    cr_expect_str_eq(decide((struct scene){__VA_ARGS__}), expected)

Test(sched, the_papers_example_evicts_the_third_file)
{
    EXPECT_DECISION("c", "2ls", "abcdcabdc", .sizes = {20, 40, 9, 40}, .position = 4, .lacking = 9);
    cr_expect_str_eq(answer.reason, "by size times remaining uses, it is worth more than 1 file");
}

Test(sched, two_layer_evicts_only_while_the_total_stays_below_the_newcomers)
{
    EXPECT_DECISION("ba", "2ls", "dabcd", .sizes = {11, 10, 30, 22}, .position = 1, .lacking = 20);
    EXPECT_DECISION("bypass", "2ls", "dabcd", .sizes = {11, 10, 30, 21}, .position = 1,
                    .lacking = 20);
    cr_expect(strstr(answer.reason, "no more than 2 files"), "%s", answer.reason);
}

Test(sched, lru_and_lfu)
{
    EXPECT_DECISION("ab", "lru", .uses = {5, 2, 2}, .lacking = 11);
    EXPECT_DECISION("b", "lfu", .uses = {5, 2, 2}, .lacking = 10);
    EXPECT_DECISION("cba", "lfu", .uses = {5, 2, 1}, .lacking = 30);
}

Test(sched, two_layer_without_a_plan_is_lru_and_says_so)
{
    EXPECT_DECISION("a", "2ls", .sizes = {50, 1, 1, 1}, .lacking = 1);
    cr_expect(strstr(answer.reason, "2ls has no plan, so it acts as lru"), "%s", answer.reason);
}

Test(sched, soonest_evicts_what_is_needed_last_and_spares_what_it_can)
{
    EXPECT_DECISION("b", "soonest", "dadcb", .position = 1, .lacking = 10);
    EXPECT_DECISION("bypass", "soonest", "dacbd", .position = 1, .lacking = 10);
    EXPECT_DECISION("c", "soonest", "dadcb", .sizes = {10, 1, 10}, .position = 1, .lacking = 10);
}

Test(sched, what_holds_for_every_policy)
{
    cr_expect_null(policy_named("auto"));
    for (int i = 0; policy_at(i); i++) {
        const char *name = policy_name(policy_at(i));
        cr_expect(sched_decide(policy_at(i), &(struct question){.size = 1}, &answer) &&
                  answer.admit);
        EXPECT_DECISION("bypass", name, "dddd", .position = 1, .lacking = 31);
        cr_expect(strstr(answer.reason, "larger than"), "%s", answer.reason);
        EXPECT_DECISION("a", name, "abc", .position = 3, .lacking = 10);
    }
}

Test(sched, trimming_keeps_what_the_plan_will_use)
{
    EXPECT_DECISION("ab", "lru", NULL, OCCASION_TRIM, .lacking = 15);
    EXPECT_DECISION("abc", "lru", NULL, OCCASION_TRIM, .lacking = 100);
    for (int i = 0; policy_at(i); i++)
        EXPECT_DECISION("b", policy_name(policy_at(i)), "bac", OCCASION_TRIM, .position = 1,
                        .lacking = 30);
}

Test(sched, a_prefetch_evicts_nothing_of_more_worth)
{
    EXPECT_DECISION("a", "lru", "da", OCCASION_PREFETCH, .lacking = 10);
    EXPECT_DECISION("bypass", "lru", "ad", OCCASION_PREFETCH, .lacking = 10);
    EXPECT_DECISION("b", "2ls", "acd", OCCASION_PREFETCH, .lacking = 10);
    EXPECT_DECISION("bypass", "2ls", "dabc", OCCASION_PREFETCH, .sizes = {[3] = 20}, .lacking = 10);
    EXPECT_DECISION("a", "2ls", "dabcd", OCCASION_PREFETCH, .sizes = {[3] = 20}, .lacking = 10);
}
