#include <criterion/criterion.h>

#include "lock/lock_table.h"
#include "test/unit/random.h"

enum { CAPACITY = 6, BYTES = 16 };

static struct lock_table *table;

static void make_table(void)
{
    table = lock_table_init(malloc(lock_table_size(CAPACITY)), CAPACITY);
}

static void free_table(void)
{
    free(table);
}

TestSuite(lock_table, .init = make_table, .fini = free_table, .timeout = 20);

Test(lock_table, readers_do_not_overtake_a_waiting_writer)
{
    lock_ticket reader = lock_enqueue(table, (struct lock_range){0, 8, false});
    lock_ticket writer = lock_enqueue(table, (struct lock_range){4, 12, true});
    lock_ticket late = lock_enqueue(table, (struct lock_range){4, 8, false});

    cr_expect(lock_is_granted(table, reader));
    cr_expect(!lock_is_granted(table, writer) && !lock_is_granted(table, late));
    lock_release(table, reader);
    cr_expect(lock_is_granted(table, writer) && !lock_is_granted(table, late));
    lock_release(table, writer);
    cr_expect(lock_is_granted(table, late));
}

Test(lock_table, a_stale_ticket_holds_nothing_and_releases_nothing)
{
    struct lock_range range = {0, 8, true};
    lock_ticket stale = lock_enqueue(table, range);

    lock_release(table, stale);
    lock_ticket current = lock_enqueue(table, range);
    cr_expect_not(lock_is_granted(table, stale));
    cr_expect_not(lock_is_granted(table, NO_TICKET));
    lock_release(table, stale);
    lock_release(table, NO_TICKET);
    cr_expect(lock_is_granted(table, current));
}

/* The model has a bit for each byte, and one more place than the table has. */
static struct {
    lock_ticket ticket;
    int arrival;
    unsigned bytes;
    bool exclusive;
} model[CAPACITY + 1];

static bool model_grants(int place)
{
    for (int i = 0; i <= CAPACITY; i++)
        if (model[i].ticket && model[i].arrival < model[place].arrival &&
            model[i].bytes & model[place].bytes && (model[i].exclusive || model[place].exclusive))
            return false;
    return true;
}

Test(lock_table, agrees_with_a_model)
{
    unsigned seed = 1;
    int queued = 0, refused = 0;

    for (int step = 0; step < 20000; step++) {
        int place = (int)random_in(&seed, 0, CAPACITY + 1);

        if (model[place].ticket) {
            lock_release(table, model[place].ticket);
            model[place].ticket = NO_TICKET;
            queued--;
        } else {
            int64_t start = random_in(&seed, 0, BYTES);
            struct lock_range range = {start, random_in(&seed, start, BYTES) + 1,
                                       random_in(&seed, 0, 2)};

            model[place].arrival = step;
            model[place].bytes = (1U << range.end) - (1U << range.start);
            model[place].exclusive = range.exclusive;
            cr_assert_eq(lock_is_free(table, range), queued < CAPACITY && model_grants(place));
            model[place].ticket = lock_enqueue(table, range);
            cr_assert_eq(model[place].ticket == NO_TICKET, queued == CAPACITY);
            ++*(model[place].ticket ? &queued : &refused);
        }
        cr_assert_eq(lock_table_is_empty(table), queued == 0);
        for (int i = 0; i <= CAPACITY; i++)
            if (model[i].ticket)
                cr_assert_eq(lock_is_granted(table, model[i].ticket), model_grants(i), "%d", step);
    }
    cr_expect_gt(refused, 0, "the table was never full");
}
