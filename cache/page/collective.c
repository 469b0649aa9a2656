/* Collective reads and writes.
 *
 * There is no exchange phase: each rank takes its pieces straight to their homes, where they meet
 * in pages. But ranks whose pieces interleave must keep in step, or the fast ones would fill the
 * pools with pages that only the slow ones can complete. So they cross the file together, a window
 * at a time. Agreeing on the first window also orders the call after all ranks' earlier ones, as
 * ROMIO's two-phase I/O does. Agreeing on the next stops all ranks if one has failed. */
#include "cache/page/internal.h"

/* Collective. Gives the lowest position at which a rank goes on, or NEVER. */
static int agree_on_start(const struct page_cache *cache, int error, int64_t *start)
{
    int64_t least[2] = {*start, -error};

    PMPI_Allreduce(MPI_IN_PLACE, least, 2, MPI_INT64_T, MPI_MIN, cache->options.comm);
    *start = least[0];
    return (int)-least[1];
}

int page_cache_transfer_all(struct page_cache *cache, struct transfer *transfer)
{
    int64_t window =
        round_up(cache->options.pool_size / 4, cache->geometry.stripe_size) * cache->geometry.homes;
    bool in_step = !transfer->atomic && !pattern_is_one_run(&transfer->file, transfer->length);
    struct movement movement = {.rest = *transfer};
    int64_t start = in_step ? pattern_position(&transfer->file) : NEVER;

    page_cache_send_gathered(cache);
    agree_on_start(cache, 0, &start);
    int error = in_step ? transfer_admit(cache, transfer) : page_cache_transfer(cache, transfer);
    while (start != NEVER) {
        if (in_step && !error)
            error = move_through_pool(cache, &movement, smaller(start, LARGEST_OFFSET) + window);
        start = in_step && movement.rest.length ? pattern_position(&movement.rest.file) : NEVER;
        if ((error = agree_on_start(cache, error, &start)))
            break;
    }
    if (in_step && !error)
        count(cache->options.counters, transfer->write ? COUNT_BYTES_WRITTEN : COUNT_BYTES_READ,
              transfer->length);
    return error;
}

/* The exchange wins while the cache stands aside, since that saves a copy into pages. */
bool page_cache_prefers_exchange(struct page_cache *cache, const struct transfer *transfer)
{
    if (!cache->options.stands_aside)
        return false;
    bool empty = transfer->length == 0;
    bool contiguous = empty || (!transfer->memory.blocks &&
                                pattern_is_one_run(&transfer->file, transfer->length));
    int64_t bytes = transfer->length;
    enum { NEEDS_POOL, SCATTERED, MINUS_START, END, VALUES };
    int64_t most[VALUES] = {[NEEDS_POOL] = cache->node->pool_used || transfer->atomic,
                            [SCATTERED] = !contiguous,
                            [MINUS_START] = empty ? INT64_MIN : -pattern_position(&transfer->file),
                            [END] = empty ? 0 : pattern_end(&transfer->file, transfer->length)};

    PMPI_Allreduce(MPI_IN_PLACE, most, VALUES, MPI_INT64_T, MPI_MAX, cache->options.comm);
    if (most[NEEDS_POOL] || !most[SCATTERED])
        return false;
    PMPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPI_INT64_T, MPI_SUM, cache->options.comm);
    return bytes == most[END] + most[MINUS_START] &&
           (transfer->write || most[END] <= home_node_size(cache));
}
