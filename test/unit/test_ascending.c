/* Requests are coroutines that give way before every visit to a home, so a seed fixes the whole
 * interleaving. */
#include <criterion/criterion.h>

#include "lock/ascending.h"
#include "test/unit/random.h"

#include <errno.h>
#include <ucontext.h>

enum { HOMES = 4, REQUESTS = 5, ROUNDS = 40, BYTES = 6, MOST_TURNS = 200000 };

struct requester {
    ucontext_t context;
    char stack[256 * 1024];
    struct lock_range range;
    int first, count; /* of its homes */
    lock_ticket tickets[HOMES];
    bool inside;
};

static struct lock_table *tables[HOMES];
static struct requester requesters[REQUESTS], *running;
static ucontext_t scheduler;
static unsigned seed;
static int waits, rounds_done;

static void give_way(void)
{
    swapcontext(&running->context, &scheduler);
}

static int try_lock(void *context, int first, int end)
{
    struct requester *self = context;

    for (int i = first; i < end; i++) {
        give_way();
        cr_assert_eq(self->tickets[i], NO_TICKET);
        if (lock_is_free(tables[self->first + i], self->range))
            self->tickets[i] = lock_enqueue(tables[self->first + i], self->range);
    }
    return 0;
}

static int lock(void *context, int first, int end)
{
    struct requester *self = context;

    for (int i = first; i < end; i++) {
        struct lock_table *table = tables[self->first + i];

        for (int higher = i + 1; higher < self->count; higher++)
            cr_assert_eq(self->tickets[higher], NO_TICKET, "waits while holding a higher lock");
        waits++;
        while (!lock_is_granted(table, self->tickets[i])) {
            give_way();
            if (self->tickets[i] == NO_TICKET)
                self->tickets[i] = lock_enqueue(table, self->range);
        }
    }
    return 0;
}

static int unlock(void *context, int first, int end)
{
    struct requester *self = context;

    for (int i = first; i < end; i++) {
        give_way();
        lock_release(tables[self->first + i], self->tickets[i]);
        self->tickets[i] = NO_TICKET;
    }
    return 0;
}

static bool conflict(const struct requester *a, const struct requester *b)
{
    return a->first < b->first + b->count && b->first < a->first + a->count &&
           a->range.start < b->range.end && b->range.start < a->range.end &&
           (a->range.exclusive || b->range.exclusive);
}

static void make_requests(void)
{
    static const struct lock_homes homes = {.try_lock = try_lock, .lock = lock, .unlock = unlock};
    struct requester *self = running;

    for (int round = 0; round < ROUNDS; round++, rounds_done++) {
        int64_t start = random_in(&seed, 0, BYTES);

        self->range =
            (struct lock_range){start, random_in(&seed, start, BYTES) + 1, random_in(&seed, 0, 3)};
        self->first = (int)random_in(&seed, 0, HOMES);
        self->count = (int)random_in(&seed, 0, HOMES - self->first) + 1;
        cr_assert_eq(lock_ascending(&homes, self, self->tickets, self->count), 0);
        for (int i = 0; i < self->count; i++)
            cr_assert(lock_is_granted(tables[self->first + i], self->tickets[i]));
        for (int i = 0; i < REQUESTS; i++)
            cr_assert_not(requesters[i].inside && conflict(self, &requesters[i]));
        self->inside = true;
        give_way();
        self->inside = false;
        unlock(self, 0, self->count);
    }
    for (;;)
        give_way();
}

static void start(struct requester *requester)
{
    getcontext(&requester->context);
    requester->context.uc_stack =
        (stack_t){.ss_sp = requester->stack, .ss_size = sizeof requester->stack};
    makecontext(&requester->context, make_requests, 0);
}

static void take_turn(void)
{
    running = &requesters[random_in(&seed, 0, REQUESTS)];
    swapcontext(&scheduler, &running->context);
}

Test(ascending, requests_exclude_each_other_and_never_deadlock, .timeout = 60)
{
    for (int trial = 0; trial < 20; trial++) {
        int capacity = 1 + trial % REQUESTS; /* a full table is one more reason to wait */

        seed = (unsigned)trial;
        waits = rounds_done = 0;
        for (int i = 0; i < HOMES; i++)
            tables[i] = lock_table_init(malloc(lock_table_size(capacity)), capacity);
        for (int i = 0; i < REQUESTS; i++)
            start(&requesters[i]);
        for (int turn = 0; turn < MOST_TURNS && rounds_done < REQUESTS * ROUNDS; turn++)
            take_turn();
        cr_assert_eq(rounds_done, REQUESTS * ROUNDS, "trial %d is stuck", trial);
        cr_expect_gt(waits, 0);
        for (int i = 0; i < HOMES; i++) {
            cr_expect(lock_table_is_empty(tables[i]));
            free(tables[i]);
        }
    }
}

/* Grants nothing, and fails once the count that it is given has run down. */
static int fail_in_turn(void *calls_left, int first, int end)
{
    (void)first, (void)end;
    return --*(int *)calls_left == 0 ? ECOMM : 0;
}

Test(ascending, stops_at_the_first_error)
{
    const struct lock_homes homes = {fail_in_turn, fail_in_turn, fail_in_turn};
    const lock_ticket tickets[HOMES] = {NO_TICKET};

    for (int calls = 1; calls <= 3; calls++) {
        int calls_left = calls;

        cr_expect_eq(lock_ascending(&homes, &calls_left, tickets, HOMES), ECOMM);
        cr_expect_eq(calls_left, 0);
    }
}
