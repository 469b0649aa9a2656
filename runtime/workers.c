#include "runtime/workers.h"

#include <errno.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <utlist.h>

struct worker {
    struct workers *workers;
    pthread_t thread;
    void *scratch;
};

struct workers {
    pthread_mutex_t mutex;
    pthread_cond_t work, finished;
    struct task *queue;
    int unfinished, started, most;
    size_t scratch_size;
    bool stopping;
    struct worker each[];
};

int thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument)
{
    sigset_t all, before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (!error)
        pthread_setname_np(*thread, name);
    return error;
}

static void *work(void *argument)
{
    struct worker *worker = argument;
    struct workers *workers = worker->workers;

    pthread_mutex_lock(&workers->mutex);
    while (workers->queue || !workers->stopping) {
        struct task *task = workers->queue;
        if (!task) {
            pthread_cond_wait(&workers->work, &workers->mutex);
            continue;
        }
        struct task_group *group = task->group;
        DL_DELETE(workers->queue, task);
        pthread_mutex_unlock(&workers->mutex);
        task->run(task, worker->scratch);
        pthread_mutex_lock(&workers->mutex);
        workers->unfinished--;
        if (--group->unfinished == 0)
            pthread_cond_broadcast(&workers->finished);
    }
    pthread_mutex_unlock(&workers->mutex);
    return NULL;
}

static void free_scratch(const struct worker *worker)
{
    if (worker->scratch)
        munmap(worker->scratch, worker->workers->scratch_size);
}

static int add_worker(struct workers *workers)
{
    struct worker *worker = &workers->each[workers->started];

    *worker = (struct worker){.workers = workers};
    if (workers->scratch_size) {
        worker->scratch = mmap(NULL, workers->scratch_size, PROT_READ | PROT_WRITE,
                               MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (worker->scratch == MAP_FAILED)
            return errno;
        madvise(worker->scratch, workers->scratch_size, MADV_NOHUGEPAGE);
    }
    int error = thread_start(&worker->thread, "cistern-worker", work, worker);
    if (error)
        free_scratch(worker);
    else
        workers->started++;
    return error;
}

int workers_start(struct workers **result, int most, size_t scratch_size)
{
    struct workers *workers = malloc(sizeof *workers + (size_t)most * sizeof(struct worker));

    if (!workers)
        return ENOMEM;
    *workers = (struct workers){.mutex = PTHREAD_MUTEX_INITIALIZER,
                                .work = PTHREAD_COND_INITIALIZER,
                                .finished = PTHREAD_COND_INITIALIZER,
                                .most = most,
                                .scratch_size = scratch_size};
    int error = add_worker(workers);
    if (error)
        free(workers);
    else
        *result = workers;
    return error;
}

void workers_submit(struct workers *workers, struct task *task)
{
    pthread_mutex_lock(&workers->mutex);
    DL_APPEND(workers->queue, task);
    task->group->unfinished++;
    if (++workers->unfinished > workers->started && workers->started < workers->most)
        add_worker(workers); /* if that fails, the others do the work */
    pthread_mutex_unlock(&workers->mutex);
    pthread_cond_signal(&workers->work);
}

void workers_wait(struct workers *workers, const struct task_group *group)
{
    pthread_mutex_lock(&workers->mutex);
    while (group->unfinished > 0)
        pthread_cond_wait(&workers->finished, &workers->mutex);
    pthread_mutex_unlock(&workers->mutex);
}

void workers_stop(struct workers *workers)
{
    if (!workers)
        return;
    pthread_mutex_lock(&workers->mutex);
    workers->stopping = true;
    workers->most = 0;
    pthread_cond_broadcast(&workers->work);
    pthread_mutex_unlock(&workers->mutex);
    for (int i = 0; i < workers->started; i++) {
        pthread_join(workers->each[i].thread, NULL);
        free_scratch(&workers->each[i]);
    }
    free(workers);
}
