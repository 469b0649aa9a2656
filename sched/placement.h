/* 2LS layer 1: puts work where the fewest bytes must move. Pure. */
#ifndef CISTERN_SCHED_PLACEMENT_H
#define CISTERN_SCHED_PLACEMENT_H

#include <stdbool.h>
#include <stdint.h>

/* Gives each job a machine, with at most room[m] jobs on machine m; there is room for all.
 * lacking[job * machines + m] is the bytes of the job's data that machine m does not hold.
 * `machine_of` comes in with a preferred assignment that respects `room`, and changes only where
 * that lowers the total. Returns false if memory runs out. */
bool placement_assign(int jobs, int machines, const int64_t *lacking, const int *room,
                      int *machine_of);

#endif
