/* A shard's operations: locking, copying to and from frames, and the way round them. */
#include "cache/page/frames.h"

#include <errno.h>

/* A page counts as a miss if this operation is why it came into the cache. */
static void count_page(struct operation *operation, int64_t page, bool hit)
{
    if (is_first_visit(operation, page))
        ++*(hit ? &operation->hits : &operation->misses);
}

static struct frame *claim_or_starve(struct shard *shard, int64_t page, int64_t now)
{
    struct frame *frame = frame_claim(shard, page, now);

    if (!frame)
        shard->starved = true;
    return frame;
}

bool frame_can_serve(const struct shard *shard, const struct frame *frame, struct extent extent,
                     int64_t fresh_since)
{
    return (frame->valid_since && frame->valid_since >= fresh_since) ||
           dirty_map_covers(&frame->dirty, frame_bitmap(shard, frame), extent);
}

void frame_get(const struct shard *shard, const struct frame *frame, const struct mapping *mapping,
               struct slice slice)
{
    shared_memory_get(mapping, slice.memory, frame_data(shard, frame) + slice.extent.start,
                      extent_length(slice.extent));
}

void frame_put(const struct shard *shard, struct frame *frame, const struct mapping *mapping,
               struct slice slice, int64_t now)
{
    shared_memory_put(mapping, frame_data(shard, frame) + slice.extent.start, slice.memory,
                      extent_length(slice.extent));
    if (!frame->dirty.bytes) {
        frame->dirty_since = now;
        frame->writes = 0;
    }
    dirty_map_add(&frame->dirty, frame_bitmap(shard, frame), slice.extent);
    frame->written_at = now;
    frame->writes++;
}

void frame_merge(const struct shard *shard, const struct frame *frame,
                 const struct mapping *mapping, const char *page)
{
    for (int64_t at = 0; at < frame->dirty.size;) {
        struct extent dirty = dirty_map_next(&frame->dirty, frame_bitmap(shard, frame), at);
        shared_memory_put(mapping, frame_data(shard, frame) + at, page + at, dirty.start - at);
        at = dirty.end;
    }
}

/* A page is not read in order to be written. */
static bool write_slice(struct shard *shard, struct operation *operation, struct slice slice,
                        int64_t now)
{
    struct frame *frame = frame_find(shard, slice.page);

    count_page(operation, slice.page, frame != NULL);
    if (!frame && !(frame = claim_or_starve(shard, slice.page, now)))
        return false;
    if (!frame->dirty.bytes)
        jobs_note_rewrite(shard, frame, now);
    frame_put(shard, frame, operation->mapping, slice, now);
    shard->written_at = now;
    frame->unread = false;
    frame_refile(shard, frame, true);
    return true;
}

static void unpin(struct shard *shard, struct operation *operation)
{
    struct frame *frame = frame_at(shard, operation->state.pinned);

    if (frame) {
        operation->state.pinned = 0;
        frame->pins--;
        frame_refile(shard, frame, true);
    }
}

static bool read_slice(struct shard *shard, struct operation *operation, struct slice slice,
                       int64_t now)
{
    int64_t page = slice.page;
    struct frame *frame = frame_find(shard, page);
    bool is_new = !frame || frame->unread;

    if (!frame && !(frame = claim_or_starve(shard, page, now)))
        return false;
    bool ready = frame_can_serve(shard, frame, slice.extent, operation->fresh_since);
    count_page(operation, page, ready && !(frame->unread && frame->demanded));
    frame->unread = false;

    bool first_try = !operation->state.pinned;
    if (first_try) {
        operation->state.pinned = frame->number;
        frame->pins++;
    }
    if (ready)
        frame_get(shard, frame, operation->mapping, slice);
    else if (frame->fill_error)
        operation->error = frame->fill_error;
    else
        frame_want_fill(shard, frame);
    frame_refile(shard, frame, false);

    if (!ready && first_try)
        shard_prefetch(shard, operation, now);
    if (is_new)
        read_ahead(shard, page, now);
    if (ready)
        unpin(shard, operation);
    return ready;
}

/* Invariant 8. `overdue` is one of the shard's two. */
static bool has_turn(int64_t *overdue, const struct operation *operation, int64_t now)
{
    int64_t since = operation->state.waiting_since;

    if (is_overdue(operation, now) && (!*overdue || since < *overdue))
        *overdue = since;
    return !*overdue || *overdue == since;
}

static void end_wait(struct shard *shard, int64_t *overdue, struct operation *operation)
{
    if (*overdue && *overdue == operation->state.waiting_since) {
        *overdue = 0;
        shard->changed = true;
    }
    operation->state.waiting_since = 0;
}

/* One that has its frame pinned needs no turn: going on is how that frame comes free. */
static bool move_slice(struct shard *shard, struct operation *operation, struct slice slice,
                       int64_t now)
{
    bool moved = false;

    if (operation->state.pinned || has_turn(&shard->overdue.frame, operation, now))
        moved = operation->kind == OPERATION_WRITE ? write_slice(shard, operation, slice, now)
                                                   : read_slice(shard, operation, slice, now);
    if (moved || operation->state.pinned)
        end_wait(shard, &shard->overdue.frame, operation);
    else
        begin_wait(operation, now);
    return moved;
}

/* Returns false to wait, or on an error. */
static bool move_pieces(struct shard *shard, struct operation *operation, int64_t now)
{
    struct cursor *at = &operation->state.at;

    for (struct slice slice; slice_at(shard, operation, at, &slice); slice_pass(at, slice))
        if (!move_slice(shard, operation, slice, now))
            return false;
    return true;
}

/* Returns false if the lock is refused. While the table is full, the operation gets no ticket. */
static bool join_queue(struct shard *shard, struct operation *operation, int64_t now)
{
    struct lock_table *locks = shard_locks(shard);
    struct lock_range range = {operation->range.start, operation->range.end,
                               .exclusive = operation->kind == OPERATION_WRITE};
    bool borrows = operation->flags & FLAG_LOAN && operation->flags & FLAG_KEEP;
    bool may_join = has_turn(&shard->overdue.ticket, operation, now);
    bool refused = borrows
                       ? shard->lendings.count == MOST_LENDINGS
                       : operation->flags & FLAG_TRY && !(may_join && lock_is_free(locks, range));

    if (may_join && !refused)
        operation->ticket = lock_enqueue(locks, range);
    if (borrows && operation->ticket != NO_TICKET)
        lending_add(shard, operation, now);
    if (refused || operation->ticket != NO_TICKET)
        end_wait(shard, &shard->overdue.ticket, operation);
    else
        begin_wait(operation, now);
    operation->state.queued = !refused;
    return !refused;
}

static bool step_access(struct shard *shard, struct operation *operation, int64_t now)
{
    struct lock_table *locks = shard_locks(shard);

    if (operation->ticket == NO_TICKET && !join_queue(shard, operation, now))
        return true;
    if (!lock_is_granted(locks, operation->ticket)) {
        if (!operation->state.queued) {
            operation->error = ENOLCK; /* it came with a ticket that is not held */
            return true;
        }
        operation->lock_waits = 1;
        lending_recall_ahead_of(shard, operation);
        return false;
    }

    shard->used_at = now;
    shard->fresh_wanted = larger(shard->fresh_wanted, operation->fresh_since);
    if (operation->piece_count)
        operation->error = shard->error;
    if (!operation->error && !move_pieces(shard, operation, now) && !operation->error)
        return false;
    end_wait(shard, &shard->overdue.frame, operation);
    unpin(shard, operation);
    if (operation->kind == OPERATION_WRITE && !operation->error)
        shard->end = larger(shard->end, operation->value);
    operation->value = shard->end;
    if (!(operation->flags & FLAG_KEEP)) {
        if (operation->flags & FLAG_LOAN)
            lending_end(shard, operation->ticket);
        lock_release(locks, operation->ticket);
        operation->ticket = NO_TICKET;
        shard->changed = true;
    }
    return true;
}

/* A read may go round a stripe of which nothing is cached. A write may go round one whose pages
 * are clean and idle, and drops them; dirty ones must stay, for a sync that comes before the write
 * has landed. Both need the right keeper (invariant 6). */
static bool claim_stripe(struct shard *shard, const struct operation *claim, int64_t stripe)
{
    bool overwrite = claim->flags & FLAG_OVERWRITE;
    int64_t page_size = shard->geometry.page_size, end = stripe + shard->geometry.stripe_size;
    int keeper = shard_keeper(shard, stripe);

    if (shard->error || (keeper != NO_KEEPER && keeper != claim->rank))
        return false;
    for (int64_t page = stripe; page < end; page += page_size) {
        const struct frame *frame = frame_find(shard, page);
        if (frame && (!overwrite || frame->dirty.bytes || frame->job || frame->pins))
            return false;
    }
    if (!overwrite)
        return true;
    for (int64_t page = stripe; page < end; page += page_size) {
        struct frame *frame = frame_find(shard, page);
        if (frame)
            frame_drop(shard, frame);
    }
    shard_set_keeper(shard, stripe, claim->rank);
    return true;
}

static void claim(struct shard *shard, struct operation *operation)
{
    int64_t step = shard->geometry.stripe_size * shard->geometry.homes;
    char *claimed = operation->claimed;

    if (!lock_is_granted(shard_locks(shard), operation->ticket)) {
        operation->error = ENOLCK;
        return;
    }
    for (int64_t stripe = operation->range.start; stripe < operation->range.end; stripe += step)
        *claimed++ = claim_stripe(shard, operation, stripe);
}

/* In a final one, loans are on their way back unasked. */
static bool step_write_back(struct shard *shard, struct operation *operation, int64_t now)
{
    bool final = operation->flags & FLAG_FINAL;

    if (!operation->state.flush_before) {
        if (lending_may_hide_writes(shard, operation->state.began, !final))
            return false;
        operation->state.flush_before = now;
    }
    if (final)
        shard->written_at = 0;
    shard->flush_before = larger(shard->flush_before, operation->state.flush_before);
    operation->error = shard->error;
    return !jobs_pending_before(shard, operation->state.flush_before);
}

/* A shard that has stored nothing needs no job, unless the file seems to have shrunk. */
static bool step_sync(struct shard *shard, struct operation *operation)
{
    operation->error = shard->error;
    if (operation->flags & FLAG_SIZE_SEEN && operation->value >= shard->end &&
        (!shard->stored_at || shard->stored_at < shard->synced)) {
        shard->end = operation->value;
        shard->loans.end = 0;
        return true;
    }
    shard->sync_wanted = larger(shard->sync_wanted, operation->state.began);
    return shard->synced > operation->state.began;
}

bool shard_step(struct shard *shard, struct operation *operation, int64_t now)
{
    if (!operation->state.began)
        operation->state.began = now;
    int64_t value = operation->value;

    switch (operation->kind) {
    case OPERATION_READ:
    case OPERATION_WRITE:
        return step_access(shard, operation, now);
    case OPERATION_CLAIM:
        claim(shard, operation);
        return true;
    case OPERATION_WRITE_BACK:
        return step_write_back(shard, operation, now);
    case OPERATION_SYNC:
        return step_sync(shard, operation);
    case OPERATION_POINTER:
        operation->value = shard->shared_pointer;
        shard->shared_pointer = value + (operation->flags & FLAG_OVERWRITE ? 0 : operation->value);
        return true;
    default:
        operation->error = EINVAL;
        return true;
    }
}

void shard_note_stored(struct shard *shard, int64_t end, int64_t now)
{
    shard->end = larger(shard->end, end);
    shard->stored_at = now;
}

void shard_set_size(struct shard *shard, int64_t size, int64_t now)
{
    shard->end = size;
    shard->loans.end = 0;
    shard->stored_at = now;
}

/* The size may shrink, as when another job cut the file, only if storage knew of all our writes. */
void shard_adopt_size(struct shard *shard, int64_t size, int64_t asked)
{
    if (size >= shard->loans.end)
        shard->loans.end = 0;
    bool all_known = shard->stored_at < asked && !shard->loans.end &&
                     !jobs_pending_before(shard, NEVER) &&
                     !lock_table_has_writer(shard_locks(shard));

    shard->end = all_known ? size : larger(shard->end, size);
}
