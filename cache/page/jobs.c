/* What a shard asks of storage, and when.
 *
 * Fills go first, since somebody may be waiting. A dirty page is written back when a sync or close
 * asks, when the pool has no frame left, or when it has been dirty for LONGEST_DIRTY. Before any of
 * that, a page that is dirty all over is written once it has rested, to keep the link busy while
 * the program computes. Partly written pages are left to fill up: each gap costs a storage call.
 * When all is written, storage is synced unasked, so that the program's own sync finds little left.
 */
#include "cache/page/frames.h"

#define LONGEST_DIRTY (3 * SECOND) /* with time to spare for the promised 5 s */
#define LEAST_PATIENCE (2 * MILLISECOND)
#define LEAST_PATIENCE_WITH_UPDATES (20 * MILLISECOND)
#define MOST_PATIENCE (500 * MILLISECOND)
#define STORAGE_CALL (500 * MICROSECOND)
#define SYNC_BEHIND_AFTER (2 * MIB)
#define SYNC_BEHIND_EVERY (100 * MILLISECOND)
#define LONGEST_QUIET (100 * MILLISECOND)

enum { MOST_WRITES = SHARD_JOBS - 1 }; /* reads and writes use the link at the same time */

static int jobs_of_kind(const struct shard *shard, enum job_kind kind)
{
    int count = 0;

    for (int slot = 0; slot < SHARD_JOBS; slot++)
        count += shard->jobs[slot].kind == (int)kind;
    return count;
}

bool jobs_pending_before(const struct shard *shard, int64_t time)
{
    const struct frame *oldest = frame_at(shard, shard->lists[LIST_DIRTY].first);

    for (int slot = 0; slot < SHARD_JOBS; slot++)
        if (shard->jobs[slot].kind == JOB_WRITE && shard->jobs[slot].since <= time)
            return true;
    return oldest && oldest->dirty_since <= time;
}

/* A page that changes soon after an early write-back was not given long enough to rest. One
 * stall of the program looks the same, so patience grows by steps, and wanes again. */
void jobs_note_rewrite(struct shard *shard, const struct frame *frame, int64_t now)
{
    int64_t rested = now - frame->written_at;

    if (frame->stored_early && rested < MOST_PATIENCE)
        shard->patience =
            larger(shard->patience, smaller(smaller(2 * rested, MOST_PATIENCE),
                                            2 * larger(shard->patience, LEAST_PATIENCE)));
}

static struct frame *first_without_job(const struct shard *shard, enum frame_list list)
{
    struct frame *frame = frame_at(shard, shard->lists[list].first);

    while (frame && frame->job)
        frame = frame_at(shard, frame->links[list].next);
    return frame;
}

struct choice {
    enum job_kind kind;
    struct frame *frame;
    int64_t due;
    bool early;
};

/* When to write a page that a sync waits for. The first rank to sync finds pages whose gaps slower
 * ranks are about to fill. While they are at it, such a page waits about as long as its pieces
 * would take to store. */
static int64_t flush_time(const struct shard *shard, const struct frame *frame)
{
    if (!frame->dirty.scattered || !shard->written_at)
        return 0;
    return smaller(shard->written_at + smaller(frame->writes * STORAGE_CALL, LONGEST_QUIET),
                   shard->flush_before + MOST_PATIENCE);
}

/* A page that was read or stored before it was written is being updated, and that seldom happens
 * just once. */
static int64_t rested_at(const struct shard *shard, const struct frame *frame)
{
    int64_t least = frame->valid_since ? LEAST_PATIENCE_WITH_UPDATES : LEAST_PATIENCE;

    return frame->written_at + larger(shard->patience, least);
}

static struct choice choose_write(const struct shard *shard)
{
    struct frame *oldest = first_without_job(shard, LIST_DIRTY);
    struct frame *ripe = first_without_job(shard, LIST_RIPE);
    int writes = jobs_of_kind(shard, JOB_WRITE);
    bool pressed = (shard->starved && !shard->hungry) || shard->resident > shard->allowance;

    if (!oldest || writes == MOST_WRITES)
        return (struct choice){.due = NEVER};
    int64_t flush_at =
        oldest->dirty_since <= shard->flush_before ? flush_time(shard, oldest) : NEVER;
    if (flush_at == 0)
        return (struct choice){JOB_WRITE, oldest, 0, false};
    if (pressed && (ripe || writes == 0))
        return (struct choice){JOB_WRITE, ripe ? ripe : oldest, 0, false};

    int64_t deadline = smaller(flush_at, oldest->dirty_since + LONGEST_DIRTY);
    int64_t rested = ripe ? rested_at(shard, ripe) : NEVER;
    return rested < deadline ? (struct choice){JOB_WRITE, ripe, rested, true}
                             : (struct choice){JOB_WRITE, oldest, deadline, false};
}

static struct choice choose(const struct shard *shard)
{
    struct frame *unfilled = frame_at(shard, shard->lists[LIST_FILL].first);

    if (jobs_of_kind(shard, JOB_NONE) == 0)
        return (struct choice){.due = NEVER};
    if (shard->sync_wanted >= shard->synced && shard->sync_wanted && !jobs_of_kind(shard, JOB_SYNC))
        return (struct choice){.kind = JOB_SYNC};
    if (unfilled && jobs_of_kind(shard, JOB_FILL) < SHARD_JOBS - 1)
        return (struct choice){.kind = JOB_FILL, .frame = unfilled};
    if (shard->syncs_behind && shard->unsynced_bytes >= SYNC_BEHIND_AFTER &&
        !shard->lists[LIST_DIRTY].first && jobs_of_kind(shard, JOB_NONE) == SHARD_JOBS)
        return (struct choice){
            .kind = JOB_SYNC,
            .due = larger(shard->stored_at + LEAST_PATIENCE, shard->synced + SYNC_BEHIND_EVERY)};
    return choose_write(shard);
}

int64_t shard_next_job(const struct shard *shard)
{
    return choose(shard).due;
}

/* Whether a page can share a storage call with its neighbour. */
static bool joins(const struct shard *shard, enum job_kind kind, int64_t page)
{
    const struct frame *frame = frame_find(shard, page);

    if (!frame || frame->job)
        return false;
    if (kind == JOB_FILL)
        return frame->fill_wanted;
    return frame->dirty.bytes == frame->dirty.size ||
           (frame->dirty.bytes && !frame->dirty.scattered &&
            frame->dirty_since <= shard->flush_before);
}

static void find_run(const struct shard *shard, struct job *job, int64_t page)
{
    int64_t page_size = shard->geometry.page_size, stripe_size = shard->geometry.stripe_size;
    int64_t start = page, end = page + page_size;

    while (start % stripe_size && joins(shard, job->kind, start - page_size))
        start -= page_size;
    while (end % stripe_size && joins(shard, job->kind, end))
        end += page_size;
    job->offset = start;
    job->length = end - start;
}

/* Moves a frame's dirty bytes to the job. Writes may dirty it again while they are stored. */
static void take_dirty(struct shard *shard, struct job *job, struct frame *frame)
{
    const uint64_t *bitmap = frame_bitmap(shard, frame);
    int64_t shift = frame->page - job->offset;

    for (struct extent run = dirty_map_next(&frame->dirty, bitmap, 0); run.start < run.end;
         run = dirty_map_next(&frame->dirty, bitmap, run.end)) {
        shared_memory_get(job->mapping, job->data + shift + run.start,
                          frame_data(shard, frame) + run.start, extent_length(run));
        dirty_map_add(&job->dirty, job->bitmap,
                      (struct extent){shift + run.start, shift + run.end});
    }
    if (frame->dirty.bytes == frame->dirty.size)
        frame->valid_since = job->began;
    frame->dirty = dirty_map_empty(frame->dirty.size);
    shard->jobs[job->slot].since = smaller(shard->jobs[job->slot].since, frame->dirty_since);
}

bool shard_begin_job(struct shard *shard, struct job *job, int64_t now)
{
    struct choice choice = choose(shard);

    if (choice.due > now)
        return false;
    *job = (struct job){.data = job->data,
                        .bitmap = job->bitmap,
                        .mapping = job->mapping,
                        .kind = choice.kind,
                        .fresh_since = shard->fresh_wanted,
                        .began = now};
    while (shard->jobs[job->slot].kind != JOB_NONE)
        job->slot++;
    shard->jobs[job->slot].kind = job->kind;
    shard->jobs[job->slot].since = now;
    if (!choice.frame) { /* a sync */
        shard->unsynced_bytes = 0;
        return true;
    }
    if (choice.early)
        shard->patience -= shard->patience / 8;

    find_run(shard, job, choice.frame->page);
    job->dirty = dirty_map_empty(job->length);
    if (job->kind == JOB_WRITE && shard_keeper(shard, job->offset) == NO_KEEPER)
        shard_set_keeper(shard, job->offset, shard->rank);
    job->keeper = shard_keeper(shard, job->offset);

    for (int64_t at = 0; at < job->length; at += shard->geometry.page_size) {
        struct frame *frame = frame_find(shard, job->offset + at);

        frame->job = job->kind;
        if (job->kind == JOB_WRITE) {
            take_dirty(shard, job, frame);
            frame->stored_early = choice.early;
        } else {
            frame->fill_wanted = false;
        }
        frame_refile(shard, frame, false);
    }
    return true;
}

static void take_fill(struct shard *shard, const struct job *job, struct frame *frame)
{
    frame->fill_error = job->error;
    if (job->error)
        return;
    frame_merge(shard, frame, job->mapping, job->data + (frame->page - job->offset));
    frame->valid_since = job->began;
}

void shard_finish_job(struct shard *shard, const struct job *job, int64_t now)
{
    shard->jobs[job->slot].kind = JOB_NONE;
    shard->changed = true;
    if (job->kind != JOB_FILL && !shard->error)
        shard->error = job->error;
    if (job->kind == JOB_WRITE) {
        shard->stored_at = now;
        shard->unsynced_bytes += job->dirty.bytes;
    }
    if (job->kind == JOB_SYNC) {
        shard->synced = job->began;
        if (!shard->error) /* or what was lost would read as the end of the file */
            shard_adopt_size(shard, job->size, job->began);
    }
    for (int64_t at = 0; at < job->length; at += shard->geometry.page_size) {
        struct frame *frame = frame_find(shard, job->offset + at);

        if (job->kind == JOB_FILL)
            take_fill(shard, job, frame);
        frame->job = JOB_NONE;
        frame_refile(shard, frame, false);
    }
}
