/* Gathers small writes that follow one another, since each write to the tier costs two
 * transactions. */
#include "tools/mount/open_file.h"

#include "runtime/buffers.h"
#include "runtime/workers.h"
#include "tools/command.h"

#include <stdlib.h>

#define RUN_SIZE MIB
#define OLDEST_RUN SECOND

enum { MOST_RUNS = 64 };

static struct {
    pthread_mutex_t mutex; /* guards starting the worker */
    atomic_int count;
    atomic_bool ageing; /* the worker will store every run that there is now */
    struct workers *worker;
    struct task_group tasks;
} runs = {.mutex = PTHREAD_MUTEX_INITIALIZER};

void run_store(struct open_file *file)
{
    if (!file->run)
        return;
    stick(file, file->store->write(file->store, file->run, file->run_extent.start,
                                   extent_length(file->run_extent)));
    buffer_return(file->run);
    file->run = NULL;
    runs.count--;
}

static void store_old_run(struct open_file *file, const void *unused)
{
    (void)unused;
    run_store(file);
}

static void age_runs(struct task *task, void *scratch)
{
    (void)scratch;
    free(task);
    clock_sleep(OLDEST_RUN);
    runs.ageing = false;
    files_for_each(store_old_run, NULL);
}

static bool start_run(struct open_file *file, int64_t offset)
{
    pthread_mutex_lock(&runs.mutex);
    bool can_age = runs.worker || workers_start(&runs.worker, 1, 0) == 0;
    pthread_mutex_unlock(&runs.mutex);
    if (!can_age || runs.count >= MOST_RUNS || !(file->run = buffer_take(RUN_SIZE)))
        return false;
    runs.count++;
    file->run_extent = (struct extent){offset, offset};
    if (!atomic_exchange(&runs.ageing, true)) {
        struct task *task = command_allocate(1, sizeof *task);

        *task = (struct task){.run = age_runs, .group = &runs.tasks};
        workers_submit(runs.worker, task);
    }
    return true;
}

bool run_add(struct open_file *file, const char *data, struct extent range)
{
    if (file->run &&
        (range.start != file->run_extent.end || range.end - file->run_extent.start > RUN_SIZE))
        run_store(file);
    if (!file->run && (extent_length(range) >= RUN_SIZE / 2 || !start_run(file, range.start)))
        return false;
    memcpy(file->run + extent_length(file->run_extent), data, (size_t)extent_length(range));
    file->run_extent.end = range.end;
    return true;
}

void runs_finish(void)
{
    workers_stop(runs.worker);
}
