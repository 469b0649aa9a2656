/* One rank's read or write: which locks it needs, which way it goes, and where a read ends. */
#include "cache/page/internal.h"

#include <errno.h>

#define CHECK_READ_ONLY_EVERY SECOND

int transfer_admit(struct page_cache *cache, const struct transfer *transfer)
{
    count_request(cache->options.counters, transfer->write, transfer->length);
    if (!transfer->length)
        return 0;
    int64_t start = pattern_position(&transfer->file);
    if (start < 0 || start > LARGEST_OFFSET - transfer->length)
        return EINVAL;
    int64_t end = pattern_end(&transfer->file, transfer->length);
    if (end <= 0 || end > LARGEST_OFFSET)
        return EINVAL;
    if (transfer->write)
        return cache->node->failure;
    if (cache->options.read_only &&
        (end > cache->known_size || clock_now() - cache->status_at >= CHECK_READ_ONLY_EVERY))
        return control_check_file(cache);
    return 0;
}

/* Moves all of a transfer, and gives the largest size that a home on the way knew of. */
static int move(struct page_cache *cache, const struct transfer *asked, int64_t *size)
{
    struct movement movement = {.rest = *asked, .unlock = true};
    const struct transfer *transfer = &movement.rest;

    gather_write(cache, &movement);
    if (!transfer->length)
        return 0;

    /* A derived type, too, may select a single run. */
    pattern_simplify(&movement.rest.file, transfer->length);
    pattern_simplify(&movement.rest.memory, transfer->length);
    gather_make_way(cache, transfer);
    struct extent range = {pattern_position(&transfer->file),
                           pattern_end(&transfer->file, transfer->length)};
    bool aside = may_stand_aside(cache, transfer);
    bool bypass =
        aside || (transfer_is_contiguous(transfer) && transfer->length > cache->bypass_above);
    bool atomic = (transfer->atomic || !transfer->file.blocks) && !cache->options.read_only;
    bool one_operation =
        range.end <= stripe_end(&cache->geometry, range.start) &&
        transfer->length <= (transfer_is_contiguous(transfer) ? MOST_BYTES : MOST_PIECES);
    int error;

    if (bypass && cache->options.read_only) {
        error = move_directly(cache, &movement, transfer->length); /* no page can be newer */
    } else if (bypass || (atomic && !one_operation)) {
        struct request_locks locks;

        movement.locks = &locks;
        error = request_locks_acquire(&locks, cache, transfer->write, range);
        if (!error && aside)
            error = move_aside(cache, &movement);
        else if (!error)
            error = bypass ? move_round_pool(cache, &movement)
                           : move_through_pool(cache, &movement, LARGEST_OFFSET);
        request_locks_release(&locks, transfer->write && !error ? range.end : 0);
        movement.size = larger(movement.size, locks.size);
    } else {
        error = move_through_pool(cache, &movement, LARGEST_OFFSET);
    }
    *size = movement.size;
    return error;
}

/* The size is learned before the locks are taken. A write that lengthens the file in between
 * leaves its end at every home that it touches; so if the read saw any of it, it knows, and starts
 * again rather than return half. A borrowed page may remember an end that has since been cut. */
static int read_to_end(struct page_cache *cache, struct transfer *transfer)
{
    int64_t start = pattern_position(&transfer->file), wanted = transfer->length;
    int64_t size, seen = cache->known_size, heard_before = 0;
    int error = 0;

    for (;;) {
        size = seen;
        if (start + wanted > size && !cache->options.read_only)
            error = page_cache_size(cache, &size);
        transfer->length = larger(0, smaller(wanted, size - start));
        seen = 0;
        if (!error && transfer->length)
            error = move(cache, transfer, &seen);
        if (error || transfer->length == wanted || seen <= larger(size, heard_before) ||
            cache->options.read_only)
            return error;
        heard_before = seen;
    }
}

int page_cache_transfer(struct page_cache *cache, struct transfer *transfer)
{
    int error = transfer_admit(cache, transfer);
    int64_t size = 0;

    if (error || !transfer->length)
        return error;
    error = !transfer->write && transfer_is_contiguous(transfer) ? read_to_end(cache, transfer)
                                                                 : move(cache, transfer, &size);
    if (error)
        return error;
    if (transfer->write)
        raise_to(&cache->known_size, size);
    count(cache->options.counters, transfer->write ? COUNT_BYTES_WRITTEN : COUNT_BYTES_READ,
          transfer->length);
    return 0;
}
