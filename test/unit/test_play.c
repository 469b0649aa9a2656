#include <criterion/criterion.h>
#include <stdio.h>

#include "sched/sched.h"
#include "test/unit/random.h"
#include "test/unit/traces.h"

static struct outcome play(const struct policy *policy, const struct plan *plan,
                           const int64_t *sizes, int64_t capacity)
{
    struct outcome outcome;
    cr_assert(sched_play(policy, plan, sizes, capacity, &outcome));
    return outcome;
}

static int64_t moved(const struct policy *policy, const struct trace *trace)
{
    return play(policy, trace->plan, trace->sizes, trace->capacity).bytes_moved;
}

/* As a tier would do it: one question at each miss. */
static int64_t moved_by_asking(const struct policy *policy, const struct trace *trace)
{
    struct resident files[TRACE_FILES] = {{0}}; /* held if they have uses */
    int64_t bytes = 0;

    for (int64_t position = 0; position < plan_length(trace->plan); position++) {
        int file = plan_file_at(trace->plan, position), victims[TRACE_FILES];
        struct resident held[TRACE_FILES];
        struct answer answer = {.admit = true, .victims = victims};
        struct question question = {.file = file,
                                    .size = trace->sizes[file],
                                    .lacking = trace->sizes[file] - trace->capacity,
                                    .residents = held,
                                    .plan = trace->plan,
                                    .position = position + 1};

        for (int i = 0; i < TRACE_FILES; i++) {
            if (files[i].uses) {
                held[question.resident_count++] = files[i];
                question.lacking += files[i].size;
            }
        }
        if (!files[file].uses) {
            bytes += question.size;
            cr_assert(sched_decide(policy, &question, &answer));
        }
        for (int i = 0; i < answer.victim_count; i++)
            files[held[victims[i]].file].uses = 0;
        if (answer.admit)
            files[file] = (struct resident){file, question.size, position, files[file].uses + 1};
    }
    return bytes;
}

Test(play, the_papers_example)
{
    struct trace trace = {plan_of("abcdcabdc"), {20, 40, 9, 40}, 100};
    cr_expect_eq(moved(policy_named("lru"), &trace), 109 + 20 + 40 + 40 + 9);
    cr_expect_eq(moved(policy_named("2ls"), &trace), 109 + 9 + 9);
    cr_expect_eq(trace_optimum(&trace), 109 + 9 + 9);
    plan_free(trace.plan);
}

Test(play, auto_without_a_plan_is_lru)
{
    cr_expect_str_eq(policy_name(sched_choose(NULL, NULL, 1)), "lru");
}

Test(play, playing_agrees_with_asking)
{
    unsigned seed = 1;
    for (int round = 0; round < 20; round++) {
        struct trace trace = trace_random(round % TRACE_KINDS, &seed);
        for (int i = 0; policy_at(i); i++)
            cr_expect_eq(moved(policy_at(i), &trace), moved_by_asking(policy_at(i), &trace),
                         "%s, round %d", policy_name(policy_at(i)), round);
        plan_free(trace.plan);
    }
}

/* With --verbose, this prints the table in doc/scheduler.md. */
Test(play, auto_is_near_the_optimum_and_never_worse_than_lru)
{
    enum { TRACES = 500, MOST_POLICIES = 16 };
    static const char *const kinds[TRACE_KINDS] = {"cyclic", "uniform", "Zipf", "phases"};
    unsigned seed = 1;

    cr_assert_null(policy_at(MOST_POLICIES));
    for (int kind = 0; kind < TRACE_KINDS; kind++) {
        double mean[MOST_POLICIES] = {0}, mean_of_auto = 0;

        for (int round = 0; round < TRACES; round++) {
            struct trace trace = trace_random(kind, &seed);
            int64_t optimum = trace_optimum(&trace);
            int64_t by_auto = moved(sched_choose(trace.plan, trace.sizes, trace.capacity), &trace);

            cr_assert_geq(by_auto, optimum);
            for (int i = 0; policy_at(i); i++) {
                int64_t bytes = moved(policy_at(i), &trace);
                cr_assert_leq(by_auto, bytes);
                mean[i] += (double)bytes / optimum / TRACES;
            }
            mean_of_auto += (double)by_auto / optimum / TRACES;
            plan_free(trace.plan);
        }
        for (int i = 0; policy_at(i); i++)
            cr_log_info("%s %s %.3f", kinds[kind], policy_name(policy_at(i)), mean[i]);
        cr_log_info("%s auto %.3f", kinds[kind], mean_of_auto);
        cr_expect_leq(mean_of_auto, 1.05, "%s: %.3f", kinds[kind], mean_of_auto);
    }
}

/* Random opens of a quarter as many small files, of which the tier holds about half. Now and then
 * comes a file that would replace most of those, and is seldom worth it. */
static double steps_per_n_log_n(const struct policy *policy, int log_n)
{
    int64_t opens = INT64_C(1) << log_n, capacity = opens / 4;
    int64_t *sizes = calloc(opens, sizeof *sizes);
    struct plan *plan = plan_create();
    unsigned seed = 1;
    bool whole = sizes && plan;

    for (int64_t i = 0; whole && i < opens; i++) {
        bool large = i > opens / 2 && i % 64 == 0;
        char path[32];

        snprintf(path, sizeof path, "%d", (int)(large ? -i : random_in(&seed, 0, opens / 4)));
        whole = plan_add(plan, path);
        sizes[plan_find(plan, path)] = large ? capacity - 1 : random_in(&seed, 1, 4);
    }
    cr_assert(whole && plan_finish(plan));
    int64_t steps = play(policy, plan, sizes, capacity).steps;
    plan_free(plan);
    free(sizes);
    return (double)steps / opens / log_n;
}

static void expect_n_log_n(const struct policy *policy, int log_n)
{
    double few = steps_per_n_log_n(policy, 10), many = steps_per_n_log_n(policy, log_n);
    cr_log_info("%s, steps / (n log2 n): %.2f for 2^10 opens, %.2f for 2^%d", policy_name(policy),
                few, many, log_n);
    cr_expect(many < 4 && many < 1.5 * few, "%s: %.2f, then %.2f", policy_name(policy), few, many);
}

Test(play, every_policy_takes_n_log_n_steps)
{
    for (int i = 0; policy_at(i); i++)
        expect_n_log_n(policy_at(i), 15);
}

Test(play, a_million_opens_take_n_log_n_steps)
{
    expect_n_log_n(policy_named("2ls"), 20);
}
