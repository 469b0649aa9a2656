/* A few threads for work that blocks. Tasks start in the order given. Threads are added when all
 * are busy, and sleep when there is nothing to do. Any thread may call these. */
#ifndef CISTERN_RUNTIME_WORKERS_H
#define CISTERN_RUNTIME_WORKERS_H

#include <pthread.h>
#include <stddef.h>

struct workers;

/* Tasks that can be waited for together. They all go to the same workers. Starts zeroed. */
struct task_group {
    int unfinished;
};

struct task {
    void (*run)(struct task *task, void *scratch); /* may free the task, or submit it again */
    struct task_group *group;
    struct task *prev, *next;
};

/* Starts the first of at most `most` threads, each with scratch memory of its own, which costs
 * nothing until it is touched. Returns 0 or an errno value. */
int workers_start(struct workers **workers, int most, size_t scratch_size);

void workers_submit(struct workers *workers, struct task *task);
void workers_wait(struct workers *workers, const struct task_group *group);

/* Finishes the tasks, and ends the threads. Accepts NULL. */
void workers_stop(struct workers *workers);

/* Starts a thread that leaves all signals to the program's own. Returns 0 or an errno value. */
int thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument);

#endif
