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
    bool unread;       /* it was filled ahead of need, and nobody has come for it yet */
    bool demanded;     /* ...but a read that is under way asked for it */
    bool stored_early; /* its last write-back was one that nobody asked for */
};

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

/* read_ahead.c: called when a read reaches a page that is missing or was read ahead. */
void read_ahead(struct shard *shard, int64_t page, int64_t now);

/* jobs.c */
bool jobs_pending_before(const struct shard *shard, int64_t time);
void jobs_note_rewrite(struct shard *shard, const struct frame *frame, int64_t now);

#endif
