/* The borrower's side of a loan, with the test in the place of the home. */
#include <criterion/criterion.h>

#include "cache/page/loans.h"
#include "test/unit/shard_rig.h"

static char bytes[8];
static const struct piece piece = {0, sizeof bytes, bytes};
static struct trip trip;

static enum loan_verdict step(struct operation *operation)
{
    return loans_step(rig.shard, operation, true, &trip, rig.now += MICROSECOND);
}

static enum loan_verdict read_since(int64_t fresh_since)
{
    struct operation read = rig_access(OPERATION_READ, &piece, 1);

    read.fresh_since = fresh_since;
    return step(&read);
}

static void answer_fetch(void)
{
    trip.operation.ticket = 1;
    loans_finish_fetch(rig.shard, &trip, rig.storage, rig.now += MICROSECOND);
}

static void borrow_first_page(void)
{
    rig_start(4, 1);
    for (int reads = 0; read_since(0) != LOAN_FETCH; reads++)
        cr_assert_lt(reads, 100, "the page is never asked for");
    answer_fetch();
    cr_assert_eq(read_since(0), LOAN_SERVED);
}

TestSuite(loans, .init = borrow_first_page, .fini = rig_stop, .timeout = 20);

Test(loans, reads_after_syncs_do_not_put_off_a_recall)
{
    int64_t recalled = rig.now;

    loans_recall(rig.shard, 0, recalled);
    while (!loans_begin_return(rig.shard, &trip, rig.now)) {
        cr_assert_lt(rig.now - recalled, 10 * MILLISECOND, "the loan is never returned");
        if (read_since(rig.now) == LOAN_FETCH)
            answer_fetch();
    }
    cr_expect_eq(trip.operation.ticket, 1);
}

Test(loans, a_read_that_always_finds_the_loan_away_goes_home)
{
    struct operation unlucky = rig_access(OPERATION_READ, &piece, 1);
    int64_t began = rig.now;

    cr_assert_eq(read_since(rig.now), LOAN_FETCH);
    cr_assert_eq(step(&unlucky), LOAN_WAIT);
    while (step(&unlucky) != LOAN_GO_HOME) {
        cr_assert_lt(rig.now - began, SECOND, "the read starves");
        rig.now += MILLISECOND;
        answer_fetch();
        cr_assert_eq(read_since(rig.now), LOAN_FETCH);
    }
}
