/* Which pages to read before anyone waits for them.
 *
 * A home keeps no record of who reads what. If the pages just before a wanted one were read, then
 * somebody, or several ranks together, are moving forward through the file. */
#include "cache/page/frames.h"

enum { PAGES_OF_EVIDENCE = 2, STRIPES_AHEAD = 2 };

/* Bytes under a write lock may be going round the pool, and would be stale on arrival. */
static struct frame *start_fill(struct shard *shard, int64_t page, int64_t now)
{
    struct lock_range range = {.start = page, .end = page + shard->geometry.page_size};
    struct frame *frame =
        lock_is_free(shard_locks(shard), range) ? frame_claim(shard, page, now) : NULL;

    if (frame) {
        frame->unread = true;
        frame_want_fill(shard, frame);
    }
    return frame;
}

static bool follows_reads(const struct shard *shard, int64_t page)
{
    for (int i = 0; i < PAGES_OF_EVIDENCE; i++) {
        page = previous_home_page(&shard->geometry, page);
        const struct frame *frame = page < 0 ? NULL : frame_find(shard, page);
        if (!frame || (frame->unread && !frame->demanded))
            return false;
    }
    return true;
}

void read_ahead(struct shard *shard, int64_t page, int64_t now)
{
    const struct geometry *geometry = &shard->geometry;
    int64_t stripe_pages = geometry->stripe_size / geometry->page_size;
    int64_t pages =
        (STRIPES_AHEAD + 1) * stripe_pages - 1 - page / geometry->page_size % stripe_pages;

    if (!follows_reads(shard, page))
        return;
    for (pages = smaller(pages, shard->allowance / 4); pages > 0; pages--) {
        page = next_home_page(geometry, page);
        if (page >= shard->end || (!frame_find(shard, page) && !start_fill(shard, page, now)))
            break;
    }
}

void shard_prefetch(struct shard *shard, const struct operation *read, int64_t now)
{
    int64_t page_size = shard->geometry.page_size, last = -1;
    int64_t budget = shard->allowance / 2;

    shard->fresh_wanted = larger(shard->fresh_wanted, read->fresh_since);
    for (int64_t i = read->state.at.piece; i < read->piece_count; i++) {
        const struct piece *piece = &read->pieces[i];
        int64_t start = piece->offset + (i == read->state.at.piece ? read->state.at.moved : 0);

        for (int64_t page = round_down(start, page_size); page < piece->offset + piece->length;
             page += page_size) {
            if (page == last)
                continue;
            last = page;
            if (budget-- <= 0)
                return;
            struct frame *frame = frame_find(shard, page);
            if (!frame && (frame = start_fill(shard, page, now)))
                frame->demanded = true;
            else if (frame && frame->valid_since < read->fresh_since && !frame->dirty.bytes)
                frame_want_fill(shard, frame);
        }
    }
}
