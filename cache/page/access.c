/* A shard's operations: locking, copying to and from frames, and the way round them. */
#include "cache/page/frames.h"

#include <errno.h>

/* Each page counts once: as a miss if this operation is why the page came into the cache. */
static void count_page(struct operation *operation, int64_t page, bool hit)
{
    if (operation->state.counted_page == page + 1)
        return;
    operation->state.counted_page = page + 1;
    ++*(hit ? &operation->hits : &operation->misses);
}

static struct frame *claim_or_starve(struct shard *shard, int64_t page, int64_t now)
{
    struct frame *frame = frame_claim(shard, page, now);

    if (!frame)
        shard->starved = true;
    return frame;
}

/* A page is not read in order to be written. */
static bool write_page(struct shard *shard, struct operation *operation, int64_t page,
                       struct extent extent, const char *memory, int64_t now)
{
    struct frame *frame = frame_find(shard, page);

    count_page(operation, page, frame != NULL);
    if (!frame && !(frame = claim_or_starve(shard, page, now)))
        return false;
    shared_memory_put(operation->mapping, frame_data(shard, frame) + extent.start, memory,
                      extent.end - extent.start);
    if (!frame->dirty.bytes) {
        jobs_note_rewrite(shard, frame, now);
        frame->dirty_since = now;
        frame->writes = 0;
    }
    dirty_map_add(&frame->dirty, frame_bitmap(shard, frame), extent);
    frame->written_at = shard->written_at = now;
    frame->writes++;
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

static bool read_page(struct shard *shard, struct operation *operation, int64_t page,
                      struct extent extent, char *memory, int64_t now)
{
    struct frame *frame = frame_find(shard, page);
    bool is_new = !frame || frame->unread;

    if (!frame && !(frame = claim_or_starve(shard, page, now)))
        return false;
    bool ready = (frame->valid_since && frame->valid_since >= operation->fresh_since) ||
                 dirty_map_covers(&frame->dirty, frame_bitmap(shard, frame), extent);
    count_page(operation, page, ready && !(frame->unread && frame->demanded));
    frame->unread = false;

    bool first_try = !operation->state.pinned;
    if (first_try) {
        operation->state.pinned = frame->number;
        frame->pins++;
    }
    if (ready)
        shared_memory_get(operation->mapping, memory, frame_data(shard, frame) + extent.start,
                          extent.end - extent.start);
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

/* Returns false to wait, or on an error. */
static bool move_pieces(struct shard *shard, struct operation *operation, int64_t now)
{
    int64_t page_size = shard->geometry.page_size;

    for (; operation->state.piece < operation->piece_count; operation->state.piece++) {
        const struct piece *piece = &operation->pieces[operation->state.piece];

        while (operation->state.moved < piece->length) {
            int64_t offset = piece->offset + operation->state.moved;
            int64_t page = round_down(offset, page_size);
            struct extent extent = {offset - page,
                                    smaller(piece->offset + piece->length - page, page_size)};
            char *memory = piece->memory + operation->state.moved;

            if (operation->kind == OPERATION_WRITE
                    ? !write_page(shard, operation, page, extent, memory, now)
                    : !read_page(shard, operation, page, extent, memory, now))
                return false;
            operation->state.moved += extent.end - extent.start;
        }
        operation->state.moved = 0;
    }
    return true;
}

static bool step_access(struct shard *shard, struct operation *operation, int64_t now)
{
    struct lock_table *locks = shard_locks(shard);
    struct lock_range range = {operation->range.start, operation->range.end,
                               .exclusive = operation->kind == OPERATION_WRITE};

    if (operation->ticket == NO_TICKET) {
        if (operation->flags & FLAG_TRY && !lock_is_free(locks, range))
            return true;
        operation->ticket = lock_enqueue(locks, range);
        operation->state.queued = true;
    }
    if (!lock_is_granted(locks, operation->ticket)) {
        if (!operation->state.queued) {
            operation->error = ENOLCK; /* it came with a ticket that is not held */
            return true;
        }
        operation->lock_waits = 1;
        return false;
    }

    shard->used_at = now;
    shard->fresh_wanted = larger(shard->fresh_wanted, operation->fresh_since);
    if (operation->piece_count)
        operation->error = shard->error;
    if (!operation->error && !move_pieces(shard, operation, now) && !operation->error)
        return false;
    unpin(shard, operation);
    if (operation->kind == OPERATION_WRITE && !operation->error)
        shard->end = larger(shard->end, operation->value);
    operation->value = shard->end;
    if (!(operation->flags & FLAG_KEEP)) {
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

bool shard_step(struct shard *shard, struct operation *operation, int64_t now)
{
    if (!operation->state.began)
        operation->state.began = now;
    int64_t began = operation->state.began, value = operation->value;

    switch (operation->kind) {
    case OPERATION_READ:
    case OPERATION_WRITE:
        return step_access(shard, operation, now);
    case OPERATION_CLAIM:
        claim(shard, operation);
        return true;
    case OPERATION_WRITE_BACK:
        if (operation->flags & FLAG_FINAL)
            shard->written_at = 0;
        shard->flush_before = larger(shard->flush_before, began);
        operation->error = shard->error;
        return !jobs_pending_before(shard, began);
    case OPERATION_SYNC:
        shard->sync_wanted = larger(shard->sync_wanted, began);
        operation->error = shard->error;
        operation->value = shard->end;
        return shard->synced > began;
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

/* The size may shrink, as when another job cut the file, only if storage knew of all our writes. */
void shard_adopt_size(struct shard *shard, int64_t size, int64_t asked)
{
    bool all_known = shard->stored_at < asked && !jobs_pending_before(shard, NEVER) &&
                     lock_table_is_empty(shard_locks(shard));

    shard->end = all_known ? size : larger(shard->end, size);
}
