/* The tier's background work in a job. Redundancy, drains and flushes of the disk each have a
 * thread of their own, so that they never queue behind a prefetch. If there is no thread or no
 * memory, a chore is done at once. */
#include "cache/tier/internal.h"

#include "cache/tier/redundancy/parity.h"
#include "runtime/warn.h"
#include "runtime/workers.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <utlist.h>

/* A checkpoint often comes as several files. A drain of the first would take the disk and the link
 * from the rest, so it waits for a lull; but not for ever. */
#define LULL (100 * MILLISECOND)
#define LONGEST_DEFERENCE (2 * SECOND)

#define RETRY_EVERY (10 * SECOND)
#define FLUSH_EVERY (8 * MIB)

enum { MOST_PROMISES = 64 }; /* each keeps a descriptor open */

struct chore {
    struct task task;
    void (*work)(struct chore *chore);
    struct tier *tier;
    struct catalogue *catalogue;
    int64_t id;
    int share, shares;
    struct parity_set *set;
    struct marker promise;
    struct progress deference;
    int64_t deferred_until;
    struct chore *next; /* among the failed */
};

static struct {
    pthread_mutex_t mutex; /* guards starting the threads and finishing them, and `failed` */
    struct lane {
        struct workers *workers;
        struct task_group group;
    } covers, drains, flushes, upkeep;
    _Atomic int64_t busy_until; /* the program is writing to the tier */
    atomic_bool finishing;
    atomic_int drains_queued, drain_error;
    struct chore *failed; /* drains, to be tried again after later closes, and at the end */
    int64_t retried_at;
    _Atomic int64_t early_cover; /* the part for which one is queued, or 0 */
    _Atomic int64_t unflushed;   /* bytes since the last flush began */
} chores = {.mutex = PTHREAD_MUTEX_INITIALIZER};

static void run(struct task *task, void *scratch)
{
    struct chore *chore = CONTAINER_OF(task, struct chore, task);

    (void)scratch;
    chore->work(chore);
    free(chore);
}

/* With the mutex. */
static bool enqueue(struct lane *lane, struct chore chore)
{
    struct chore *queued = malloc(sizeof *queued);

    if (!lane->workers)
        workers_start(&lane->workers, 1, 0);
    if (!queued || !lane->workers) {
        free(queued);
        return false;
    }
    *queued = chore;
    queued->task = (struct task){.run = run, .group = &lane->group};
    workers_submit(lane->workers, &queued->task);
    return true;
}

static void submit(struct lane *lane, struct chore chore)
{
    pthread_mutex_lock(&chores.mutex);
    bool queued = enqueue(lane, chore);
    pthread_mutex_unlock(&chores.mutex);
    if (!queued)
        chore.work(&chore);
}

/* For what another node's request may ask for, even after this process has finished its chores. */
static void submit_unless_finishing(struct lane *lane, struct chore chore)
{
    pthread_mutex_lock(&chores.mutex);
    bool settled = chores.finishing || enqueue(lane, chore);
    pthread_mutex_unlock(&chores.mutex);
    if (!settled)
        chore.work(&chore);
}

void chores_note_writing(void)
{
    chores.busy_until = clock_now() + LULL;
}

/* A disk's cache may keep what it is given until it is told to flush, and a sync would then wait
 * for all of it. Syncing any file tells it. Syncing the part could use up an error that the real
 * sync has to see, so it is the file of locks. */
static void flush_disk(struct chore *chore)
{
    int locks;

    chores.unflushed = 0;
    if (catalogue_open_locks(chore->catalogue, &locks) == 0) {
        fdatasync(locks);
        close(locks);
    }
}

void chores_note_unsynced(struct catalogue *catalogue, int64_t length)
{
    int64_t before = atomic_fetch_add(&chores.unflushed, length);

    if (before < FLUSH_EVERY && before + length >= FLUSH_EVERY)
        submit_unless_finishing(&chores.flushes,
                                (struct chore){.work = flush_disk, .catalogue = catalogue});
}

static void defer(struct progress *deference, int64_t done, int64_t total)
{
    const struct chore *chore = CONTAINER_OF(deference, struct chore, deference);

    (void)done, (void)total;
    while (!chores.finishing && clock_now() < smaller(chores.busy_until, chore->deferred_until))
        clock_sleep(10 * MILLISECOND);
}

static void cover(struct chore *chore)
{
    defer(&chore->deference, 0, 0);
    int error = guard_cover(chore->catalogue, chore->id);
    if (error)
        warn_once("undrained data on %s is without its redundancy: %s", tier_node_name(),
                  strerror(error));
}

void chore_cover(struct catalogue *catalogue, int64_t id)
{
    submit(&chores.covers, (struct chore){.work = cover,
                                          .catalogue = catalogue,
                                          .id = id,
                                          .deferred_until = clock_now() + LONGEST_DEFERENCE});
}

static void cover_early(struct chore *chore)
{
    chores.early_cover = 0;
    guard_send_ahead(chore->catalogue, chore->id);
}

void chore_cover_early(struct catalogue *catalogue, int64_t id)
{
    if (atomic_exchange(&chores.early_cover, id) != id)
        submit(&chores.covers,
               (struct chore){.work = cover_early, .catalogue = catalogue, .id = id});
}

static void fold(struct chore *chore)
{
    defer(&chore->deference, 0, 0);
    parity_fold(chore->tier, chore->set);
    free(chore->set);
}

void chore_fold(struct tier *tier, struct parity_set *set)
{
    submit(&chores.covers, (struct chore){.work = fold,
                                          .tier = tier,
                                          .set = set,
                                          .deferred_until = clock_now() + LONGEST_DEFERENCE});
}

static void warn_of_drain(const struct chore *chore, const struct fault *fault)
{
    struct part_record record;

    if (catalogue_part(chore->catalogue, chore->id, true, &record) == 0)
        warn_once("%s is not on the PFS: %s. Its data is kept on %s; see `cistern status` there",
                  record.path, fault->text, tier_node_name());
    free(record.path);
}

/* Redundancy is the quicker, so it comes first. A part that is open for writing again is left to
 * that writer's close. A file that is missing may be in the middle of being deleted, with its part.
 */
static void drain(struct chore *chore)
{
    struct fault fault;

    cover(chore);
    int error = drain_part(chore->catalogue, chore->id, NO_CONSENT, &chore->deference, &fault);
    if (error == ENOENT) /* it was renamed just then */
        error = drain_part(chore->catalogue, chore->id, NO_CONSENT, &chore->deference, &fault);
    marker_close(&chore->promise);
    chores.drains_queued--;
    if (!error || error == EBUSY)
        return;

    struct chore *failed = malloc(sizeof *failed);
    if (!failed || (error != ESTALE && error != ENOENT))
        warn_of_drain(chore, &fault);
    if (!failed) {
        chores.drain_error = error;
        return;
    }
    *failed = *chore;
    pthread_mutex_lock(&chores.mutex);
    LL_PREPEND(chores.failed, failed);
    pthread_mutex_unlock(&chores.mutex);
}

static void queue_failed_drains(void)
{
    struct chore *failed = NULL, *chore, *next;

    pthread_mutex_lock(&chores.mutex);
    if (!chores.finishing && clock_now() >= chores.retried_at + RETRY_EVERY) {
        failed = chores.failed;
        chores.failed = NULL;
        chores.retried_at = clock_now();
    }
    pthread_mutex_unlock(&chores.mutex);
    LL_FOREACH_SAFE (failed, chore, next) {
        chores.drains_queued++;
        submit(&chores.drains, *chore);
        free(chore);
    }
}

static void retry_failed_drains(void)
{
    struct chore *chore, *next;
    struct fault fault;

    LL_FOREACH_SAFE (chores.failed, chore, next) {
        int error = drain_part(chore->catalogue, chore->id, NO_CONSENT, NULL, &fault);

        if (error && error != EBUSY) {
            chores.drain_error = error;
            warn_of_drain(chore, &fault);
        }
        free(chore);
    }
    chores.failed = NULL;
}

void chore_drain(struct catalogue *catalogue, int64_t id, const char *path, int64_t inode)
{
    struct chore chore = {.work = drain,
                          .catalogue = catalogue,
                          .id = id,
                          .deference = {defer},
                          .deferred_until = clock_now() + LONGEST_DEFERENCE};

    if (chores.drains_queued++ < MOST_PROMISES &&
        marker_open(&chore.promise, path, inode, MARKER_READ, NULL) == 0) {
        marker_promise_drain(&chore.promise);
        marker_unlock(&chore.promise);
    } else {
        marker_close(&chore.promise);
    }
    chores_note_writing();
    submit(&chores.drains, chore);
}

static void evict(struct chore *chore)
{
    room_evict(chore->tier, chore->id, NULL);
}

void chore_evict(struct tier *tier, int64_t id)
{
    submit_unless_finishing(&chores.drains, (struct chore){.work = evict, .tier = tier, .id = id});
}

static void trim(struct chore *chore)
{
    chore->tier->trim_queued = false;
    room_trim(chore->tier);
}

void chore_trim(struct tier *tier)
{
    queue_failed_drains();
    if (!atomic_exchange(&tier->trim_queued, true))
        submit(&chores.drains, (struct chore){.work = trim, .tier = tier});
}

static void promote(struct chore *chore)
{
    room_promote(chore->tier, chore->id);
}

void chore_promote(struct tier *tier, int64_t id)
{
    if (tier->level_count > 1)
        submit(&chores.upkeep, (struct chore){.work = promote, .tier = tier, .id = id});
}

static void prefetch(struct chore *chore)
{
    chore->tier->prefetch_queued = false;
    stage_planned(chore->tier, chore->share, chore->shares, &chores.finishing);
}

void chore_prefetch(struct tier *tier, int share, int shares)
{
    if (tier->plan.plan && !atomic_exchange(&tier->prefetch_queued, true))
        submit(&chores.upkeep,
               (struct chore){.work = prefetch, .tier = tier, .share = share, .shares = shares});
}

static void finish(struct lane *lane)
{
    if (lane->workers)
        workers_wait(lane->workers, &lane->group);
    workers_stop(lane->workers);
    lane->workers = NULL;
}

int chores_finish(void)
{
    pthread_mutex_lock(&chores.mutex);
    chores.finishing = true;
    pthread_mutex_unlock(&chores.mutex);
    finish(&chores.upkeep);
    finish(&chores.covers);
    finish(&chores.drains);
    finish(&chores.flushes);
    retry_failed_drains();
    return chores.drain_error;
}
