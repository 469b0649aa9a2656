/* The Hungarian method, with room for several jobs on a machine. Jobs are placed one at a time,
 * each by the cheapest chain of moves that ends on a machine with room, so the placement so far is
 * always the best there is. Once SEARCH_STEPS are spent, the jobs that remain move no others. */
#include "sched/placement.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { NONE = -1, SEARCH_STEPS = 50 * 1000 * 1000 };

struct machine {
    int room;
    double price;    /* makes every placed job's machine its cheapest; 0 while there is room */
    double distance; /* the cost of the cheapest chain found that brings a job here */
    int arrival;     /* that job */
    bool settled;
};

struct placing {
    int jobs, machine_count;
    const int64_t *lacking;
    const int *preferred;
    int *machine_of;
    struct machine *machines;
    int64_t steps;
};

static int64_t lacks(const struct placing *placing, int job, int machine)
{
    return placing->lacking[(size_t)job * placing->machine_count + machine];
}

/* Leaving the preferred machine costs so little that it only breaks ties. */
static double cost(const struct placing *placing, int job, int machine)
{
    return (double)lacks(placing, job, machine) * (placing->jobs + 1) +
           (machine != placing->preferred[job]) + placing->machines[machine].price;
}

/* Extends to every machine a chain that has cost `so_far` to set `job` free. */
static void offer(struct placing *placing, int job, double so_far)
{
    for (int m = 0; m < placing->machine_count; m++) {
        struct machine *machine = &placing->machines[m];
        double distance = so_far + cost(placing, job, m);
        if (!machine->settled && distance < machine->distance) {
            machine->distance = distance;
            machine->arrival = job;
        }
    }
    placing->steps += placing->machine_count;
}

static int nearest(const struct placing *placing)
{
    bool hurried = placing->steps > SEARCH_STEPS;
    const struct machine *machines = placing->machines;
    int best = NONE;

    for (int m = 0; m < placing->machine_count; m++) {
        if (machines[m].settled || (hurried && machines[m].room == 0))
            continue;
        if (best == NONE || machines[m].distance < machines[best].distance ||
            (machines[m].distance == machines[best].distance && machines[best].room == 0))
            best = m;
    }
    return best;
}

/* Dijkstra's search. Returns the machine on which the cheapest chain ends. */
static int search(struct placing *placing, int job)
{
    for (int m = 0; m < placing->machine_count; m++) {
        placing->machines[m].distance = INFINITY;
        placing->machines[m].settled = false;
    }
    offer(placing, job, 0);
    for (;;) {
        int m = nearest(placing);
        if (m == NONE || placing->machines[m].room > 0)
            return m;
        placing->machines[m].settled = true;
        placing->steps += placing->machine_count + job;
        for (int other = 0; other < job; other++)
            if (placing->machine_of[other] == m)
                offer(placing, other, placing->machines[m].distance - cost(placing, other, m));
    }
}

static bool place(struct placing *placing, int job)
{
    struct machine *machines = placing->machines;
    int end = search(placing, job);
    if (end == NONE)
        return false;

    for (int m = 0; m < placing->machine_count; m++)
        if (machines[m].settled)
            machines[m].price += machines[end].distance - machines[m].distance;
    machines[end].room--;
    placing->machine_of[job] = NONE;
    for (int m = end; m != NONE;) {
        int mover = machines[m].arrival, vacated = placing->machine_of[mover];
        placing->machine_of[mover] = m;
        m = vacated;
    }
    return true;
}

static bool improves(const struct placing *placing)
{
    double saved = 0;
    for (int job = 0; job < placing->jobs; job++)
        saved += (double)(lacks(placing, job, placing->preferred[job]) -
                          lacks(placing, job, placing->machine_of[job]));
    return saved > 0;
}

bool placement_assign(int jobs, int machines, const int64_t *lacking, const int *room,
                      int *machine_of)
{
    struct placing placing = {
        .jobs = jobs,
        .machine_count = machines,
        .lacking = lacking,
        .preferred = machine_of,
        .machine_of = calloc(jobs + 1, sizeof(int)),
        .machines = calloc(machines + 1, sizeof(struct machine)),
    };
    bool enough_memory = placing.machine_of && placing.machines;

    if (enough_memory) {
        int placed = 0;
        for (int m = 0; m < machines; m++)
            placing.machines[m].room = room[m];
        while (placed < jobs && place(&placing, placed))
            placed++;
        if (placed == jobs && improves(&placing))
            memcpy(machine_of, placing.machine_of, jobs * sizeof *machine_of);
    }
    free(placing.machine_of);
    free(placing.machines);
    return enough_memory;
}
