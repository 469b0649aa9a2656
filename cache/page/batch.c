/* Cuts a transfer into pieces, and takes them to their homes a batch at a time. */
#include "cache/page/internal.h"

#include "runtime/buffers.h"

#include <assert.h>
#include <errno.h>

enum { PIECES_ON_STACK = 64 };

struct batch {
    struct errand errands[MOST_ERRANDS];
    int homes, latest;
    int64_t pieces, bytes;
};

static void advance(struct transfer *rest, int64_t bytes)
{
    pattern_advance(&rest->file, bytes);
    pattern_advance(&rest->memory, bytes);
    rest->length -= bytes;
}

void movement_advance(struct movement *movement, int64_t bytes)
{
    advance(&movement->rest, bytes);
}

/* As much as is contiguous on both sides and has one home, but at most `most` bytes. */
static struct piece next_piece(const struct geometry *geometry, const struct transfer *rest,
                               int64_t most)
{
    int64_t offset = pattern_position(&rest->file);
    int64_t run = smaller(pattern_run(&rest->file), pattern_run(&rest->memory));

    return (struct piece){.offset = offset,
                          .length =
                              smaller(smaller(run, most), stripe_end(geometry, offset) - offset),
                          .memory = (char *)(intptr_t)pattern_position(&rest->memory)};
}

/* The batch's errand to a home, new if need be. NULL if the batch has no room for another. */
static struct errand *errand_to(struct batch *batch, int home)
{
    if (batch->homes && batch->errands[batch->latest].home == home)
        return &batch->errands[batch->latest];
    for (batch->latest = 0; batch->latest < batch->homes; batch->latest++)
        if (batch->errands[batch->latest].home == home)
            return &batch->errands[batch->latest];
    if (batch->homes == MOST_ERRANDS) {
        batch->latest = 0;
        return NULL;
    }
    struct errand *errand = &batch->errands[batch->homes++];
    errand->home = home;
    errand->operation = (struct operation){.range = {LARGEST_OFFSET, 0}};
    return errand;
}

/* Decides how much the batch takes, and counts each home's pieces. */
static int plan(const struct geometry *geometry, struct batch *batch, struct transfer rest,
                int64_t limit)
{
    batch->homes = batch->latest = 0;
    batch->pieces = batch->bytes = 0;
    while (rest.length && batch->pieces < MOST_PIECES && batch->bytes < MOST_BYTES) {
        int64_t offset = pattern_position(&rest.file);
        if (offset < 0 || offset >= LARGEST_OFFSET)
            return EINVAL;
        struct errand *errand = offset < limit ? errand_to(batch, home_of(geometry, offset)) : NULL;
        if (!errand)
            break;

        struct piece piece =
            next_piece(geometry, &rest, smaller(rest.length, MOST_BYTES - batch->bytes));
        struct extent *range = &errand->operation.range;
        *range = (struct extent){smaller(range->start, offset),
                                 larger(range->end, offset + piece.length)};
        errand->operation.piece_count++;
        batch->pieces++;
        batch->bytes += piece.length;
        advance(&rest, piece.length);
    }
    return 0;
}

/* Goes over the planned bytes again, and gives each errand its own stretch of `pieces`. */
static void deal(const struct geometry *geometry, struct batch *batch, struct transfer *rest,
                 struct piece *pieces)
{
    struct piece *next[MOST_ERRANDS] = {pieces};

    for (int i = 0; i < batch->homes; i++) {
        batch->errands[i].operation.pieces = next[i] = pieces;
        pieces += batch->errands[i].operation.piece_count;
    }
    for (int64_t left = batch->bytes; left > 0;) {
        struct piece piece = next_piece(geometry, rest, left);

        errand_to(batch, home_of(geometry, piece.offset));
        assert(next[batch->latest]);
        *next[batch->latest]++ = piece;
        advance(rest, piece.length);
        left -= piece.length;
    }
}

static int run(struct page_cache *cache, struct batch *batch, struct movement *movement)
{
    struct request_locks *locks = movement->locks;
    struct errand *end = batch->errands + batch->homes;

    for (struct errand *errand = batch->errands; errand < end; errand++) {
        struct operation *operation = &errand->operation;

        operation->kind = movement->rest.write ? OPERATION_WRITE : OPERATION_READ;
        operation->fresh_since = cache->fresh_since;
        operation->value = locks ? locks->range.end : operation->range.end;
        if (locks) {
            operation->ticket = *request_locks_ticket(locks, errand->home);
            operation->flags = movement->unlock && !movement->rest.length ? 0 : FLAG_KEEP;
        }
    }
    if (!locks && batch->homes == 1 && borrower_serve(cache, batch->errands, &movement->size))
        return 0;
    int error = errands_run(cache, batch->errands, batch->homes);
    for (struct errand *errand = batch->errands; errand < end; errand++) {
        if (locks)
            *request_locks_ticket(locks, errand->home) = errand->operation.ticket;
        if (!errand->operation.error)
            movement->size = larger(movement->size, errand->operation.value);
    }
    return error;
}

int move_through_pool(struct page_cache *cache, struct movement *movement, int64_t limit)
{
    struct piece few[PIECES_ON_STACK];
    struct batch batch;
    int error = 0;

    if (!cache->node->pool_used)
        cache->node->pool_used = true;
    while (!error && !(error = plan(&cache->geometry, &batch, movement->rest, limit)) &&
           batch.pieces) {
        struct piece *pieces = batch.pieces > PIECES_ON_STACK
                                   ? buffer_take((size_t)batch.pieces * sizeof *pieces)
                                   : few;
        if (!pieces)
            return ENOMEM;
        deal(&cache->geometry, &batch, &movement->rest, pieces);
        error = run(cache, &batch, movement);
        if (pieces != few)
            buffer_return(pieces);
    }
    return error;
}
