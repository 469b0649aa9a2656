/* Non-blocking reads and writes. One thread performs them, in the order of their calls, while the
 * program goes on. It makes no MPI call: the request is completed by the program's own thread,
 * when that tests or waits. */
#include "adio/driver.h"

#include "runtime/basics.h"

#include <semaphore.h>

struct pending {
    struct task task;
    struct page_cache *cache;
    struct transfer transfer;
    int error;
    sem_t finished;

    /* These outlive the file, as a request may. */
    MPI_Request request;
    bool completed;
    char *filename;
    int64_t blocks[]; /* the program may free its datatypes at once */
};

static struct workers *background;

static void run(struct task *task, void *scratch)
{
    struct pending *pending = CONTAINER_OF(task, struct pending, task);

    (void)scratch;
    pending->error = page_cache_transfer(pending->cache, &pending->transfer);
    sem_post(&pending->finished);
}

/* Waits for at most `timeout`, which is 0, NEVER or short. The semaphore stays raised. */
static bool has_finished(struct pending *pending, int64_t timeout)
{
    int64_t deadline = timeout == NEVER ? NEVER : clock_now() + timeout;
    struct timespec until = {deadline / SECOND, deadline % SECOND};

    if (timeout == 0
            ? sem_trywait(&pending->finished)
            : TEMP_FAILURE_RETRY(sem_clockwait(&pending->finished, CLOCK_MONOTONIC, &until)))
        return false;
    sem_post(&pending->finished);
    return true;
}

static int complete_within(struct pending *pending, int64_t timeout)
{
    if (pending->completed || !has_finished(pending, timeout))
        return MPI_SUCCESS;
    pending->completed = true;
    return PMPI_Grequest_complete(pending->request);
}

/* MPI_Test calls this once, and MPI_Wait over and over: the brief sleep lends out the core. */
static int on_poll(void *state, MPI_Status *status)
{
    (void)status;
    return complete_within(state, 20 * MICROSECOND);
}

static int on_wait(int count, void **states, double timeout, MPI_Status *status)
{
    int code = MPI_SUCCESS;

    (void)timeout, (void)status;
    for (int i = 0; i < count && code == MPI_SUCCESS; i++)
        code = complete_within(states[i], NEVER);
    return code;
}

static int on_query(void *state, MPI_Status *status)
{
    const struct pending *pending = state;

    MPIR_Status_set_bytes(status, MPI_BYTE, pending->error ? 0 : pending->transfer.length);
    PMPI_Status_set_cancelled(status, false);
    status->MPI_SOURCE = status->MPI_TAG = MPI_UNDEFINED;
    if (!pending->error)
        return MPI_SUCCESS;
    return ADIOI_Err_create_code(pending->transfer.write ? "MPI_File_iwrite" : "MPI_File_iread",
                                 pending->filename, pending->error);
}

static int on_free(void *state)
{
    struct pending *pending = state;

    has_finished(pending, NEVER);
    sem_destroy(&pending->finished);
    ADIOI_Free(pending->filename);
    ADIOI_Free(pending);
    return MPI_SUCCESS;
}

static int on_cancel(void *state, int complete)
{
    (void)state, (void)complete;
    return MPI_SUCCESS; /* it runs to its end, and is not reported as cancelled */
}

static int64_t *copy_blocks(struct pattern *pattern, int64_t *room)
{
    size_t size = (size_t)pattern->blocks * sizeof *room;

    if (size) {
        pattern->starts = memcpy(room, pattern->starts, size);
        pattern->lengths = memcpy(room + pattern->blocks, pattern->lengths, size);
    }
    return room + 2 * pattern->blocks;
}

int background_start(ADIO_File fd, const struct access *access, MPI_Request *request)
{
    struct cached_file *file = cached_file_of(fd);
    int64_t began = clock_now();
    int failure = access->write ? page_cache_failure(file->cache) : 0;

    if (failure) {
        *request = MPI_REQUEST_NULL;
        return driver_finish(file, "MPI_File_iwrite", began, failure);
    }
    struct transfer transfer = access_transfer(fd, access);
    size_t numbers = 2 * (size_t)(transfer.file.blocks + transfer.memory.blocks);
    struct pending *pending = ADIOI_Malloc(sizeof *pending + numbers * sizeof(int64_t));

    *pending = (struct pending){.task = {.run = run, .group = &file->background},
                                .cache = file->cache,
                                .transfer = transfer,
                                .filename = ADIOI_Strdup(fd->filename)};
    sem_init(&pending->finished, false, 0);
    copy_blocks(&pending->transfer.memory, copy_blocks(&pending->transfer.file, pending->blocks));
    access_advance(fd, access, &transfer);

    /* Atomic mode orders it before later blocking calls. For external32, ROMIO converts and frees
     * its buffer as soon as this returns. */
    if (fd->atomicity || fd->is_external32 || (!background && workers_start(&background, 1, 0)))
        run(&pending->task, NULL);
    else
        workers_submit(background, &pending->task);
    driver_finish(file, __func__, began, 0);

    int code = PMPIX_Grequest_start(on_query, on_free, on_cancel, on_poll, on_wait, pending,
                                    &pending->request);
    *request = pending->request;
    return code;
}

void background_wait(struct cached_file *file)
{
    if (background)
        workers_wait(background, &file->background);
}

void background_stop(void)
{
    workers_stop(background);
    background = NULL;
}
