/* Collective reads and writes.
 *
 * There is no exchange phase: each rank takes its pieces straight to their homes, where they meet
 * in pages. But ranks whose pieces interleave must keep in step, or the fast ones would fill the
 * pools with pages that only the slow ones can complete. So they cross the file together, a window
 * at a time. Agreeing on the next window also tells every rank of any rank's error, and orders the
 * call against all ranks' earlier and later ones, as ROMIO's two-phase I/O does. */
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
        round_up(cache->options.pool_size / 4, cache->geometry.stripe_size) * cache->geometry.ranks;
    bool in_step = !transfer->atomic && !pattern_is_one_run(&transfer->file, transfer->length);
    struct movement movement = {.rest = *transfer};
    int error = 0;

    for (bool first = true;; first = false) {
        int64_t start =
            in_step && movement.rest.length ? pattern_position(&movement.rest.file) : NEVER;

        if ((error = agree_on_start(cache, error, &start)) || (start == NEVER && !first))
            break;
        if (first)
            error =
                in_step ? transfer_admit(cache, transfer) : page_cache_transfer(cache, transfer);
        if (in_step && !error && movement.rest.length)
            error = move_through_pool(cache, &movement,
                                      larger(0, smaller(start, LARGEST_OFFSET)) + window);
    }
    if (in_step && !error)
        count(cache->options.counters, transfer->write ? COUNT_BYTES_WRITTEN : COUNT_BYTES_READ,
              transfer->length);
    return error;
}
