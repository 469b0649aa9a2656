/* The way round the pool. A request too large to be worth caching claims its whole stripes from
 * their homes, and moves those straight between the program's memory and storage. Its ragged ends,
 * and stripes that a home will not let go, pass through the pool under the same locks.
 *
 * On a disk of the job's only node, the kernel is a coherent cache already, and only noncontiguous
 * requests gain from pages. Until the first of those, the cache stands aside: a request takes its
 * locks, and is one system call. */
#include "cache/page/internal.h"

_Static_assert((int)MOST_CLAIMS <= (int)MOST_ERRANDS, "a window's stripes may all differ in home");

/* Stripe i of a window is entry i / homes of the answer from home number i % homes. */
struct window {
    int64_t start;
    int stripes, homes;
    char claimed[MOST_CLAIMS][MOST_CLAIMS];
};

static bool is_claimed(const struct window *window, int stripe)
{
    return window->claimed[stripe % window->homes][stripe / window->homes];
}

static int claim(struct page_cache *cache, struct movement *movement, struct window *window)
{
    struct errand errands[MOST_CLAIMS];
    int64_t stripe_size = cache->geometry.stripe_size;

    for (int i = 0; i < window->homes; i++) {
        int64_t start = window->start + i * stripe_size;

        errands[i].home = home_of(&cache->geometry, start);
        errands[i].operation =
            (struct operation){.kind = OPERATION_CLAIM,
                               .flags = movement->rest.write ? FLAG_OVERWRITE : 0,
                               .range = {start, window->start + window->stripes * stripe_size},
                               .ticket = *request_locks_ticket(movement->locks, errands[i].home),
                               .claimed = window->claimed[i]};
    }
    return errands_run(cache, errands, window->homes);
}

int move_directly(struct page_cache *cache, struct movement *movement, int64_t length)
{
    struct store *store = cache->options.store;
    int64_t offset = pattern_position(&movement->rest.file), as_of;
    char *memory = (char *)(intptr_t)pattern_position(&movement->rest.memory);

    movement_advance(movement, length);
    count(cache->options.counters, COUNT_BYPASS_BYTES, length);
    if (movement->rest.write)
        return home_store(cache, memory, offset, length);
    int error = store->refresh(store, cache->fresh_since, &as_of);
    return error ? error : store->read(store, memory, offset, length);
}

static int move_window(struct page_cache *cache, struct movement *movement, struct window *window)
{
    int64_t stripe_size = cache->geometry.stripe_size;
    int error = claim(cache, movement, window);

    for (int first = 0, end = 0; first < window->stripes && !error; first = end) {
        while (end < window->stripes && is_claimed(window, end) == is_claimed(window, first))
            end++;
        error = is_claimed(window, first)
                    ? move_directly(cache, movement, (end - first) * stripe_size)
                    : move_through_pool(cache, movement, window->start + end * stripe_size);
    }
    return error;
}

int move_round_pool(struct page_cache *cache, struct movement *movement)
{
    int64_t stripe_size = cache->geometry.stripe_size;
    struct window window = {.start = round_up(pattern_position(&movement->rest.file), stripe_size)};
    int error = move_through_pool(cache, movement, window.start);

    while (!error && movement->rest.length >= stripe_size) {
        window.stripes = (int)smaller(movement->rest.length / stripe_size, MOST_CLAIMS);
        window.homes = (int)smaller(window.stripes, cache->geometry.homes);
        error = move_window(cache, movement, &window);
        window.start += window.stripes * stripe_size;
    }
    return error ? error : move_through_pool(cache, movement, LARGEST_OFFSET);
}

bool may_stand_aside(struct page_cache *cache, const struct transfer *transfer)
{
    return cache->options.stands_aside && !cache->node->pool_used &&
           transfer_is_contiguous(transfer);
}

/* The pool may come into use during a write, and read the page's old bytes. So the write is then
 * made again, through the pool; its locks have kept readers off those bytes. */
int move_aside(struct page_cache *cache, struct movement *movement)
{
    struct movement again = *movement;
    int error = 0;

    if (!cache->node->pool_used) {
        error = move_directly(cache, movement, movement->rest.length);
        if (error || !movement->rest.write || !cache->node->pool_used)
            return error;
    }
    *movement = again;
    return move_through_pool(cache, movement, LARGEST_OFFSET);
}
