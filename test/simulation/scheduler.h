/* Threads and time for a simulated job. Threads are coroutines, and a seed decides which one goes
 * on at each mutex, message and storage call. So a seed fixes the whole run.
 *
 * The linker gives the page cache these in place of pthreads and the clock: see Makefile.mk. */
#ifndef CISTERN_TEST_SIMULATION_SCHEDULER_H
#define CISTERN_TEST_SIMULATION_SCHEDULER_H

#include "runtime/basics.h"

enum { MOST_RANKS = 4 };

/* Runs `program` as each rank's first thread, until all threads have ended. Fails the test if they
 * cannot, or if they take too many turns. */
void scheduler_run(unsigned seed, int ranks, void *(*program)(void *));

int scheduler_rank(void);

/* From 0 up to but not including `end`. */
int64_t draw(int64_t end);

/* Lets others run, for at least this long. */
void scheduler_pause(int64_t duration);

/* Lets others run until the word has changed, or until the deadline, which may be NEVER. */
void scheduler_await(const int *word, int64_t deadline);

/* For how long, in all, no thread has had anything to do but wait for the clock. */
int64_t scheduler_idle_time(void);

#endif
