/* The inside of a shard: its directory, its pool of frames and their replacement. Only the files
 * that implement shard.h include this. */
#ifndef CISTERN_CACHE_PAGE_FRAMES_H
#define CISTERN_CACHE_PAGE_FRAMES_H

#include "cache/page/shard.h"

struct frame {
    int32_t number;
    int32_t next_in_bucket;
    unsigned member_of; /* a bit for each list */
    struct {
        int32_t previous, next;
    } links[FRAME_LISTS];

    int64_t page; /* its offset in the file */
    int64_t valid_since;
    struct dirty_map dirty;
    int64_t dirty_since, written_at;
    int64_t writes; /* since it was clean */
    enum job_kind job;
    int32_t pins;
    int fill_error; /* for those who have it pinned */
    bool fill_wanted;
    bool borrowed;     /* it belongs to a loan, and is on no list */
    bool unread;       /* it was filled ahead of need, and nobody has come for it yet */
    bool demanded;     /* ...but a read that is under way asked for it */
    bool stored_early; /* its last write-back was one that nobody asked for */
};

/* The part of a piece that lies in one page. */
struct slice {
    int64_t page;
    struct extent extent; /* within the page */
    char *memory;
};

/* Gives the slice at a cursor, or returns false at the end. */
static inline bool slice_at(const struct shard *shard, const struct operation *operation,
                            struct cursor *at, struct slice *slice)
{
    for (; at->piece < operation->piece_count; *at = (struct cursor){at->piece + 1, 0}) {
        const struct piece *piece = &operation->pieces[at->piece];
        int64_t page_size = shard->geometry.page_size, offset = piece->offset + at->moved;
        int64_t page = offset & -page_size, end = piece->offset + piece->length;

        if (offset < end) {
            *slice = (struct slice){
                page, {offset - page, smaller(end - page, page_size)}, piece->memory + at->moved};
            return true;
        }
    }
    return false;
}

static inline void slice_pass(struct cursor *at, struct slice slice)
{
    at->moved += extent_length(slice.extent);
}

/* So that a page counts once, though an operation has several slices in it or waits for it. */
static inline bool is_first_visit(struct operation *operation, int64_t page)
{
    bool first = operation->state.counted_page != page + 1;

    operation->state.counted_page = page + 1;
    return first;
}

/* Waiters are woken together, and newcomers do not queue. That is quick, but one may keep losing.
 */
#define OVERDUE_AFTER (500 * MILLISECOND)

static inline void begin_wait(struct operation *operation, int64_t now)
{
    if (!operation->state.waiting_since)
        operation->state.waiting_since = now;
}

static inline bool is_overdue(const struct operation *operation, int64_t now)
{
    return operation->state.waiting_since && now - operation->state.waiting_since >= OVERDUE_AFTER;
}

/* Its top bits are well mixed. */
static inline uint64_t page_hash(const struct shard *shard, int64_t page)
{
    return (uint64_t)(page / shard->geometry.page_size) * UINT64_C(0x9e3779b97f4a7c15);
}

struct lock_table *shard_locks(const struct shard *shard);

/* The rank through whose node a stripe is stored, or NO_KEEPER. Setting may be refused, for a
 * stripe so far out that the table does not reach it; its keeper is its home. */
int shard_keeper(const struct shard *shard, int64_t offset);
void shard_set_keeper(struct shard *shard, int64_t offset, int rank);

/* NULL for the number 0. */
struct frame *frame_at(const struct shard *shard, int32_t number);
char *frame_data(const struct shard *shard, const struct frame *frame);
uint64_t *frame_bitmap(const struct shard *shard, const struct frame *frame);

struct frame *frame_find(const struct shard *shard, int64_t page);

/* An empty frame for a page that has none, evicting if need be, or NULL. The caller gives it a
 * reason to exist, then calls frame_refile. */
struct frame *frame_claim(struct shard *shard, int64_t page, int64_t now);

/* Puts a frame on the lists that its state calls for; one that holds nothing is freed. Nothing
 * else edits the lists. `used` makes it the most recently used. */
void frame_refile(struct shard *shard, struct frame *frame, bool used);

/* Forgets what a frame holds. It must not be part of a job. */
void frame_drop(struct shard *shard, struct frame *frame);

void frame_want_fill(struct shard *shard, struct frame *frame);

/* Tells the budget that more frames would be of use. */
void frames_ask_for_more(struct shard *shard, int64_t now);

/* access.c: a frame's bytes. None of these refiles it. */
bool frame_can_serve(const struct shard *shard, const struct frame *frame, struct extent extent,
                     int64_t fresh_since);
void frame_get(const struct shard *shard, const struct frame *frame, const struct mapping *mapping,
               struct slice slice);
void frame_put(const struct shard *shard, struct frame *frame, const struct mapping *mapping,
               struct slice slice, int64_t now);

/* Copies a page that was read around the bytes that are dirty, which are newer. */
void frame_merge(const struct shard *shard, const struct frame *frame,
                 const struct mapping *mapping, const char *page);

/* lending.c */
void lending_add(struct shard *shard, const struct operation *request, int64_t now);
void lending_end(struct shard *shard, lock_ticket ticket);
void lending_recall_ahead_of(struct shard *shard, const struct operation *waiter);

/* Whether a page that was lent for writing by that time is still out. */
bool lending_may_hide_writes(struct shard *shard, int64_t before, bool recall);

/* read_ahead.c: called when a read reaches a page that is missing or was read ahead. */
void read_ahead(struct shard *shard, int64_t page, int64_t now);

/* jobs.c */
bool jobs_pending_before(const struct shard *shard, int64_t time);
void jobs_note_rewrite(struct shard *shard, const struct frame *frame, int64_t now);

#endif
