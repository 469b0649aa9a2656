#include "cache/page/frames.h"

#include "cache/page/loans.h"

#include <assert.h>
#include <sys/mman.h>
#include <unistd.h>

/* Both tables are sparse: an entry that is never written costs no memory. */
enum { KEEPER_ENTRIES = 1 << 20, LOCKS_PER_RANK = 4 };

static int lock_capacity(struct geometry geometry)
{
    return LOCKS_PER_RANK * geometry.ranks + MOST_LENDINGS;
}

static void *part_of(const struct shard *shard, int64_t offset)
{
    return (char *)shard + offset;
}

/* Fills in the fixed fields, and returns the shard's size. */
static int64_t lay_out(struct shard *shard, struct geometry geometry, int64_t pool_size)
{
    int64_t unit = sysconf(_SC_PAGESIZE);
    int64_t overhead = sizeof(struct frame) + 2 * sizeof(int32_t);

    shard->geometry = geometry;
    shard->frame_size = round_up(geometry.page_size + geometry.page_size / 8, unit);
    shard->capacity = (int32_t)larger(1, pool_size / (shard->frame_size + overhead));
    shard->bucket_bits = 64 - __builtin_clzll((uint64_t)shard->capacity);
    shard->locks_at = round_up(sizeof *shard, 64);
    shard->buckets_at = shard->locks_at + (int64_t)lock_table_size(lock_capacity(geometry));
    shard->frames_at = shard->buckets_at + ((int64_t)sizeof(int32_t) << shard->bucket_bits);
    shard->keepers_at = shard->frames_at + shard->capacity * (int64_t)sizeof(struct frame);
    shard->memory_at = round_up(shard->keepers_at + KEEPER_ENTRIES * sizeof(int32_t), unit);
    return shard->memory_at + shard->capacity * shard->frame_size;
}

size_t shard_size(struct geometry geometry, int64_t pool_size)
{
    struct shard shard;

    return (size_t)lay_out(&shard, geometry, pool_size);
}

void shard_init(struct shard *shard, struct geometry geometry, int64_t pool_size, int rank,
                int64_t file_size)
{
    lay_out(shard, geometry, pool_size);
    lock_table_init(shard_locks(shard), lock_capacity(geometry));
    shard->loans.due = NEVER;
    shard->rank = rank;
    shard->end = file_size;
}

struct lock_table *shard_locks(const struct shard *shard)
{
    return part_of(shard, shard->locks_at);
}

static int32_t *keeper_entry(const struct shard *shard, int64_t offset)
{
    int64_t index = offset / shard->geometry.stripe_size / shard->geometry.homes;

    return index < KEEPER_ENTRIES ? (int32_t *)part_of(shard, shard->keepers_at) + index : NULL;
}

int shard_keeper(const struct shard *shard, int64_t offset)
{
    const int32_t *entry = keeper_entry(shard, offset);

    return entry ? *entry - 1 : shard->rank;
}

void shard_set_keeper(struct shard *shard, int64_t offset, int rank)
{
    int32_t *entry = keeper_entry(shard, offset);

    if (entry)
        *entry = rank + 1;
}

struct frame *frame_at(const struct shard *shard, int32_t number)
{
    return number ? (struct frame *)part_of(shard, shard->frames_at) + (number - 1) : NULL;
}

char *frame_data(const struct shard *shard, const struct frame *frame)
{
    return part_of(shard, shard->memory_at + (frame->number - 1) * shard->frame_size);
}

uint64_t *frame_bitmap(const struct shard *shard, const struct frame *frame)
{
    return (void *)(frame_data(shard, frame) + shard->geometry.page_size);
}

static int32_t *bucket_of(const struct shard *shard, int64_t page)
{
    uint64_t hash = page_hash(shard, page);

    return (int32_t *)part_of(shard, shard->buckets_at) + (hash >> (64 - shard->bucket_bits));
}

struct frame *frame_find(const struct shard *shard, int64_t page)
{
    struct frame *frame = frame_at(shard, *bucket_of(shard, page));

    while (frame && frame->page != page)
        frame = frame_at(shard, frame->next_in_bucket);
    return frame;
}

/* Adds a frame to the end of a list, or takes it off. Does nothing if that is so already. */
static void set_member(struct shard *shard, struct frame *frame, enum frame_list list, bool member)
{
    if (member == (bool)(frame->member_of >> list & 1))
        return;
    frame->member_of ^= 1U << list;
    if (member) {
        frame->links[list].previous = shard->lists[list].last;
        frame->links[list].next = 0;
    }
    int32_t previous = frame->links[list].previous, next = frame->links[list].next;
    *(previous ? &frame_at(shard, previous)->links[list].next : &shard->lists[list].first) =
        member ? frame->number : next;
    *(next ? &frame_at(shard, next)->links[list].previous : &shard->lists[list].last) =
        member ? frame->number : previous;
}

static struct frame *take_first(struct shard *shard, enum frame_list list)
{
    struct frame *frame = frame_at(shard, shard->lists[list].first);

    if (frame)
        set_member(shard, frame, list, false);
    return frame;
}

static void release(struct shard *shard, struct frame *frame)
{
    int32_t *link = bucket_of(shard, frame->page);

    while (*link != frame->number)
        link = &frame_at(shard, *link)->next_in_bucket;
    *link = frame->next_in_bucket;
    set_member(shard, frame, LIST_FREE, true);
}

/* A frame that holds nothing, made by evicting the least recently used clean page if need be. */
static struct frame *take_unused(struct shard *shard)
{
    if (!shard->lists[LIST_FREE].first && shard->lists[LIST_CLEAN].first) {
        release(shard, take_first(shard, LIST_CLEAN));
        shard->evictions++;
    }
    return take_first(shard, LIST_FREE);
}

/* The allowance, unless it has been cut so far that loans would leave the home too little. */
static int32_t most_resident(const struct shard *shard)
{
    return (int32_t)larger(shard->allowance, shard->loans.count + (shard->allowance + 1) / 2);
}

static void shed_excess(struct shard *shard)
{
    struct frame *frame;

    while (shard->resident > most_resident(shard) && (frame = take_unused(shard))) {
        madvise(frame_data(shard, frame), (size_t)shard->frame_size, MADV_REMOVE);
        set_member(shard, frame, LIST_HOLLOW, true);
        shard->resident--;
    }
}

void shard_set_allowance(struct shard *shard, int32_t frames)
{
    assert(frames >= 0 && frames <= shard->capacity);
    if (frames > shard->allowance) {
        shard->starved = false;
        shard->changed = true;
    }
    shard->allowance = frames;
    if (shard->loans.count > frames / 2)
        loans_give_up_all(shard);
    shed_excess(shard);
}

static struct frame *take_new(struct shard *shard)
{
    struct frame *frame = take_first(shard, LIST_HOLLOW);

    if (!frame) {
        frame = frame_at(shard, ++shard->ever_used);
        frame->number = shard->ever_used;
    }
    shard->resident++;
    return frame;
}

void frames_ask_for_more(struct shard *shard, int64_t now)
{
    if (shard->allowance < shard->capacity && now >= shard->hungry_at)
        shard->hungry = true;
}

struct frame *frame_claim(struct shard *shard, int64_t page, int64_t now)
{
    struct frame *frame = take_first(shard, LIST_FREE);

    if (!frame && shard->write_only)
        frame = take_unused(shard); /* cheaper than the faults of new memory */
    if (!frame && shard->resident < most_resident(shard))
        frame = take_new(shard);
    if (!frame) {
        frames_ask_for_more(shard, now);
        frame = take_unused(shard);
    }
    if (!frame)
        return NULL;
    assert(frame->member_of == 0);
    shard->changed |= shard->starved;
    shard->starved = false;

    int32_t *bucket = bucket_of(shard, page);
    *frame = (struct frame){.number = frame->number,
                            .next_in_bucket = *bucket,
                            .page = page,
                            .dirty = dirty_map_empty(shard->geometry.page_size)};
    *bucket = frame->number;
    return frame;
}

void frame_refile(struct shard *shard, struct frame *frame, bool used)
{
    bool idle = !frame->dirty.bytes && !frame->pins && !frame->job && !frame->fill_wanted;

    if (used) {
        set_member(shard, frame, LIST_CLEAN, false);
        set_member(shard, frame, LIST_RIPE, false);
    }
    if (!frame->pins)
        frame->fill_error = 0;
    set_member(shard, frame, LIST_CLEAN, idle && frame->valid_since);
    set_member(shard, frame, LIST_FILL, frame->fill_wanted && !frame->job);
    set_member(shard, frame, LIST_DIRTY, frame->dirty.bytes > 0);
    set_member(shard, frame, LIST_RIPE, frame->dirty.bytes == frame->dirty.size);
    if (!idle)
        return;
    if (!frame->valid_since)
        release(shard, frame);
    shard->changed |= shard->starved;
    shed_excess(shard);
}

void frame_drop(struct shard *shard, struct frame *frame)
{
    assert(!frame->job);
    frame->dirty = dirty_map_empty(frame->dirty.size);
    frame->valid_since = 0;
    frame->fill_wanted = false;
    shard->changed = true;
    frame_refile(shard, frame, false);
}

void frame_want_fill(struct shard *shard, struct frame *frame)
{
    frame->fill_wanted = frame->job != JOB_FILL;
    frame_refile(shard, frame, false);
}

bool shard_discard(struct shard *shard, int64_t size)
{
    for (int32_t number = 1; number <= shard->ever_used; number++) {
        struct frame *frame = frame_at(shard, number);

        if (frame->job || frame->borrowed ||
            frame->member_of & (1U << LIST_FREE | 1U << LIST_HOLLOW))
            continue;
        frame->fill_wanted = false;
        if (frame->page >= size)
            frame_drop(shard, frame);
        else
            frame_refile(shard, frame, false);
    }
    for (int slot = 0; slot < SHARD_JOBS; slot++)
        if (shard->jobs[slot].kind != JOB_NONE)
            return false;
    return true;
}
