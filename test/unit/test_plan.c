#include <criterion/criterion.h>

#include "test/unit/traces.h"

/* The position after `opens`, of which any letter that is not in the plan is unplanned. */
static int64_t position_after(const char *planned, const char *opens)
{
    struct plan *plan = plan_of(planned);
    struct plan_cursor cursor = {0};

    for (; *opens; opens++)
        plan_advance(plan, &cursor, plan_find(plan, (char[]){*opens, '\0'}));
    plan_free(plan);
    return cursor.position;
}

Test(plan, files_and_their_uses)
{
    struct plan *plan = plan_of("abacab");
    cr_expect(plan_length(plan) == 6 && plan_file_count(plan) == 3);
    cr_expect(plan_find(plan, "c") == 2 && plan_find(plan, "d") == NOT_IN_PLAN);
    cr_expect(plan_file_at(plan, 5) == 1 && plan_file_at(plan, 6) == NOT_IN_PLAN);
    cr_expect_str_eq(plan_path(plan, 1), "b");
    cr_expect(plan_uses_left(plan, 0, 2).count == 2 && plan_uses_left(plan, 0, 3).count == 1);
    cr_expect(plan_next_use(plan, 1, 2) == 5 && plan_next_use(plan, 2, 4) == NEVER);
    cr_expect_eq(plan_next_use(plan, NOT_IN_PLAN, 0), NEVER);
    plan_free(plan);
}

Test(plan, the_fingerprint_is_fixed_and_follows_the_order)
{
    struct plan *plan = plan_of("ab"), *reversed = plan_of("ba");
    cr_expect_eq(plan_fingerprint(plan), 0x55a06bc106a0403b);
    cr_expect_neq(plan_fingerprint(plan), plan_fingerprint(reversed));
    plan_free(plan);
    plan_free(reversed);
}

Test(plan, unplanned_opens_leave_the_position)
{
    cr_expect_eq(position_after("abcd", "axxbx"), 2);
    cr_expect_eq(position_after("abcd", "abcb"), 3);
    cr_expect_eq(position_after("", "a"), 0);
}

Test(plan, opens_that_did_not_happen_are_passed_over)
{
    cr_expect_eq(position_after("abcdef", "ace"), 5);
    cr_expect_eq(position_after("abcdef", "adeb"), 5);
    cr_expect_eq(position_after("ababab", "aaa"), 5);
}

Test(plan, a_stray_open_of_a_planned_file_is_taken_back)
{
    cr_expect_eq(position_after("abcdef", "aeb"), 2);
    cr_expect_eq(position_after("abcdef", "adfbc"), 3);
    cr_expect_eq(position_after("abcabcabc", "aabbc"), 3);
    cr_expect_eq(position_after("abcd", "abcad"), 4);
}

Test(plan, the_first_file_starts_a_plan_again)
{
    cr_expect_eq(position_after("abc", "abcb"), 3);
    cr_expect_eq(position_after("abc", "abcab"), 2);
    cr_expect_eq(position_after("abcde", "abcabc"), 3);
}
