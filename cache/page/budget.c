/* Shares one process's pool among its open files.
 *
 * Each shard has an allowance of frames, and together they stay within the largest pool_size of any
 * open file. A shard that wants more gets what is spare, then what others have not used, then what
 * the least recently used files hold. A file that is still busy keeps as much as the asker. Frames
 * that are taken while dirty come free once written back; until then they are nobody else's. */
#include "cache/page/internal.h"

#include <utlist.h>

#define BUSY_FOR (10 * MILLISECOND)
#define ASK_AGAIN_AFTER (10 * MILLISECOND)

/* In bytes. */
struct account {
    int64_t allowed, resident, borrowed, frame;
    int64_t used_at;
};

static struct account account_of(struct page_cache *cache)
{
    struct shard *shard = home_enter(cache, own_local_rank(cache));
    struct account account = {.allowed = shard->allowance * shard->frame_size,
                              .resident = shard->resident * shard->frame_size,
                              .borrowed = shard->loans.count * shard->frame_size,
                              .frame = shard->frame_size,
                              .used_at = shard->used_at};

    pthread_mutex_unlock(&shard->mutex); /* nothing changed, so there is nothing to announce */
    return account;
}

struct balance {
    int64_t unpromised; /* may be negative */
    int64_t unoccupied; /* the same, less frames that are over an allowance and still dirty */
    int64_t borrowed;   /* how much of that difference is loans */
};

static struct balance balance(void)
{
    int64_t limit = 0, promised = 0, occupied = 0, borrowed = 0;
    struct page_cache *cache;

    DL_FOREACH (open_caches.list, cache) {
        struct account account = account_of(cache);

        limit = larger(limit, cache->options.pool_size);
        promised += account.allowed;
        occupied += larger(account.allowed, account.resident);
        borrowed += larger(0, smaller(account.borrowed, account.resident - account.allowed));
    }
    return (struct balance){limit - promised, limit - occupied, borrowed};
}

/* Lowers an allowance by up to `wanted` bytes, but not below `floor`. Returns by how much. */
static int64_t take(struct page_cache *cache, int64_t wanted, int64_t floor)
{
    struct shard *shard = home_enter(cache, own_local_rank(cache));
    int64_t frame = shard->frame_size;
    int64_t taken =
        smaller(round_up(wanted, frame), shard->allowance * frame - round_up(floor, frame));

    taken = larger(taken, 0);
    shard_set_allowance(shard, shard->allowance - (int32_t)(taken / frame));
    home_leave(cache, own_local_rank(cache));
    return taken;
}

/* The file that was used longest ago, of those that hold more than they may keep. */
static struct page_cache *choose_victim(const struct page_cache *asker, int64_t share,
                                        int64_t *floor)
{
    struct page_cache *cache, *victim = NULL;
    int64_t oldest = NEVER, now = clock_now();

    DL_FOREACH (open_caches.list, cache) {
        struct account account = account_of(cache);
        int64_t keeps = now - account.used_at < BUSY_FOR ? round_up(share, account.frame) : 0;

        if (cache != asker && account.allowed > keeps && account.used_at < oldest) {
            victim = cache;
            oldest = account.used_at;
            *floor = keeps;
        }
    }
    return victim;
}

static void make_room(const struct page_cache *asker, int64_t lacking, int64_t share)
{
    struct page_cache *cache;
    int64_t floor = 0;

    for (cache = open_caches.list; cache && lacking > 0; cache = cache->next)
        if (cache != asker)
            lacking -= take(cache, lacking, larger(account_of(cache).resident, 1));
    while (lacking > 0 && (cache = choose_victim(asker, share, &floor)))
        lacking -= take(cache, lacking, floor);
}

void budget_feed(struct page_cache *cache)
{
    struct account own = account_of(cache);
    int64_t most = cache->own->capacity * own.frame - own.allowed;
    int64_t wanted = smaller(most, larger(own.allowed / 4, own.frame));

    /* A file that has not been used yet takes only what nobody has. */
    if (own.used_at)
        make_room(cache, wanted - balance().unpromised, own.allowed + wanted);
    struct balance left = balance();
    int64_t frames = larger(0, smaller(most, left.unoccupied)) / own.frame;

    /* A home's first frame cannot wait for loans to go back, since they may need just that one. */
    if (!frames && !own.allowed && own.used_at && left.unoccupied + left.borrowed >= own.frame)
        frames = 1;

    struct shard *shard = home_enter(cache, own_local_rank(cache));
    shard_set_allowance(shard, shard->allowance + (int32_t)frames);
    shard->hungry = false;
    shard->hungry_at = frames ? 0 : clock_now() + ASK_AGAIN_AFTER;
    if (frames && own.used_at)
        shard->used_at = clock_now(); /* so that it keeps them until its waiters have woken */
    home_leave(cache, own_local_rank(cache));
}

void budget_trim(void)
{
    make_room(NULL, -balance().unpromised, 0);
}
