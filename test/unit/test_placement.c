#include <criterion/criterion.h>

#include "runtime/basics.h"
#include "sched/placement.h"
#include "test/unit/random.h"

enum { MOST_JOBS = 7, MOST_MACHINES = 4 };

static int64_t least_by_trying_all(int jobs, int machines, const int64_t *lacking, int *room)
{
    int64_t least = jobs ? INT64_MAX : 0;

    for (int m = 0; jobs && m < machines; m++) {
        if (room[m] == 0)
            continue;
        room[m]--;
        least = smaller(
            least, lacking[m] + least_by_trying_all(jobs - 1, machines, lacking + machines, room));
        room[m]++;
    }
    return least;
}

/* Also checks that no machine has too many jobs. */
static int64_t total(int jobs, int machines, const int64_t *lacking, const int *room,
                     const int *machine_of)
{
    int64_t sum = 0;
    for (int m = 0; m < machines; m++) {
        int here = 0;
        for (int job = 0; job < jobs; job++)
            here += machine_of[job] == m;
        cr_assert_leq(here, room[m]);
    }
    for (int job = 0; job < jobs; job++)
        sum += lacking[job * machines + machine_of[job]];
    return sum;
}

Test(placement, small_cases_are_optimal)
{
    unsigned seed = 1;
    for (int round = 0; round < 500; round++) {
        int jobs = random_in(&seed, 0, MOST_JOBS + 1),
            machines = random_in(&seed, 1, MOST_MACHINES + 1);
        int room[MOST_MACHINES] = {0}, machine_of[MOST_JOBS];
        int64_t lacking[MOST_JOBS * MOST_MACHINES];

        for (int i = 0; i < MOST_JOBS * MOST_MACHINES; i++)
            lacking[i] = random_in(&seed, 0, round % 2 ? 4 : 1000) * GIB;
        for (int job = 0; job < jobs; job++) {
            machine_of[job] = random_in(&seed, 0, machines);
            room[machine_of[job]]++;
        }
        room[0] += round % 3;
        cr_assert(placement_assign(jobs, machines, lacking, room, machine_of));
        cr_assert_eq(total(jobs, machines, lacking, room, machine_of),
                     least_by_trying_all(jobs, machines, lacking, room), "round %d", round);
    }
}

Test(placement, a_job_moves_only_for_a_gain)
{
    const int64_t lacking[] = {5, 5, 5, 5, /**/ 5, 5, 5, 5, /**/ 9, 9, 0, 9, /**/ 9, 9, 9, 0};
    int machine_of[] = {1, 0, 3, 2};

    cr_assert(placement_assign(4, 4, lacking, (int[]){1, 1, 1, 1}, machine_of));
    cr_expect_arr_eq(machine_of, ((int[]){1, 0, 2, 3}), sizeof machine_of);
}

/* Every job ranks the machines in the same order, which makes the longest searches. */
Test(placement, a_large_case_that_outruns_the_search_is_still_improved)
{
    enum { MANY = 1000 };
    static int64_t lacking[MANY * MANY];
    static int room[MANY], machine_of[MANY];

    for (int job = 0; job < MANY; job++) {
        room[job] = 1;
        machine_of[job] = job;
        for (int m = 0; m < MANY; m++)
            lacking[job * MANY + m] = (job + 1) * m;
    }
    int64_t before = total(MANY, MANY, lacking, room, machine_of);
    cr_assert(placement_assign(MANY, MANY, lacking, room, machine_of));
    cr_expect_lt(total(MANY, MANY, lacking, room, machine_of), before);
}
