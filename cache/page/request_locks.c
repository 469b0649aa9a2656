/* Two-phase locking of a range that has several homes. They are locked in ascending order:
 * first those that the range reaches after wrapping round, then the rest. */
#include "cache/page/internal.h"

#include "lock/ascending.h"

#include <errno.h>
#include <stdlib.h>

static int first_home(const struct request_locks *locks)
{
    return home_of(&locks->cache->geometry, locks->range.start);
}

static int wrapped_homes(const struct request_locks *locks)
{
    return (int)larger(0, first_home(locks) + locks->count - locks->cache->geometry.homes);
}

static int home_at(const struct request_locks *locks, int index)
{
    return index < wrapped_homes(locks) ? index : index - wrapped_homes(locks) + first_home(locks);
}

lock_ticket *request_locks_ticket(struct request_locks *locks, int home)
{
    int wrapped = wrapped_homes(locks);

    return &locks->tickets[home < wrapped ? home : home + wrapped - first_home(locks)];
}

/* An operation without pieces only locks, if it keeps the lock, or unlocks, if it has a ticket. */
static int visit(struct request_locks *locks, int first, int end, unsigned flags, int64_t value)
{
    struct errand errands[MOST_ERRANDS];
    int error = 0;

    for (int index = first; index < end;) {
        int count = 0;

        for (; index < end && count < MOST_ERRANDS; index++) {
            if (!(flags & FLAG_KEEP) && locks->tickets[index] == NO_TICKET)
                continue;
            errands[count].home = home_at(locks, index);
            errands[count++].operation =
                (struct operation){.kind = locks->write ? OPERATION_WRITE : OPERATION_READ,
                                   .flags = flags,
                                   .range = locks->range,
                                   .ticket = locks->tickets[index],
                                   .value = value};
        }
        int failure = errands_run(locks->cache, errands, count);
        error = error ? error : failure;
        for (int i = 0; i < count; i++) {
            *request_locks_ticket(locks, errands[i].home) = errands[i].operation.ticket;
            locks->size = larger(locks->size, errands[i].operation.value);
        }
    }
    return error;
}

static void release(struct request_locks *locks, int first, int end, int64_t written_end)
{
    errand_insist(locks->cache, visit(locks, first, end, 0, written_end));
}

static int try_lock(void *locks, int first, int end)
{
    return visit(locks, first, end, FLAG_KEEP | FLAG_TRY, 0);
}

static int lock(void *locks, int first, int end)
{
    return visit(locks, first, end, FLAG_KEEP, 0);
}

static int unlock(void *locks, int first, int end)
{
    release(locks, first, end, 0);
    return 0;
}

int request_locks_acquire(struct request_locks *locks, struct page_cache *cache, bool write,
                          struct extent range)
{
    static const struct lock_homes homes = {.try_lock = try_lock, .lock = lock, .unlock = unlock};
    int64_t stripe_size = cache->geometry.stripe_size;
    int64_t stripes = (range.end - 1) / stripe_size - range.start / stripe_size + 1;
    int count = (int)smaller(stripes, cache->geometry.homes);

    *locks = (struct request_locks){.cache = cache, .write = write, .range = range};
    locks->tickets = count > MOST_ERRANDS ? calloc((size_t)count, sizeof(lock_ticket)) : locks->few;
    if (!locks->tickets)
        return ENOMEM;
    locks->count = count;
    return lock_ascending(&homes, locks, locks->tickets, count);
}

void request_locks_release(struct request_locks *locks, int64_t written_end)
{
    release(locks, 0, locks->count, written_end);
    if (locks->tickets != locks->few)
        free(locks->tickets);
}
