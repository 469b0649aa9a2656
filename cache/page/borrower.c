/* Loans at work: a calling thread makes the trips that fetch a page, and workers make those that
 * return or recall one. */
#include "cache/page/internal.h"

#include "cache/page/loans.h"
#include "runtime/buffers.h"

#include <errno.h>

enum { TRIPS_AT_A_TIME = 8 }; /* before a worker lets other files have a turn */

/* The shard in which this node keeps what it borrows of a stripe. */
static int borrower_of(const struct page_cache *cache, int64_t offset)
{
    int64_t round = offset / cache->geometry.stripe_size / cache->geometry.homes;

    return (int)((round + home_of(&cache->geometry, offset) / cache->options.team->nodes) %
                 cache->options.team->local_size);
}

static int visit_home(struct page_cache *cache, struct trip *trip, const struct piece *pieces,
                      int64_t count)
{
    struct errand errand = {.home = home_of(&cache->geometry, trip->page),
                            .operation = trip->operation};

    errand.operation.pieces = pieces;
    errand.operation.piece_count = count;
    int error = errands_run(cache, &errand, 1);
    trip->operation = errand.operation;
    return error;
}

/* Leaves the shard for the length of the trip. Returns the pages that the home had to read. */
static int fetch(struct page_cache *cache, int local_rank, struct trip *trip)
{
    struct piece page = {trip->page, cache->geometry.page_size, NULL};
    bool asks = trip->operation.ticket == NO_TICKET;

    home_leave(cache, local_rank);
    if (trip->reads && !(page.memory = buffer_take((size_t)page.length)))
        trip->operation.error = ENOMEM;
    else
        visit_home(cache, trip, &page, trip->reads);
    count(cache->options.counters, COUNT_LOANS,
          asks && !trip->operation.error &&
              (trip->operation.ticket != NO_TICKET || cache->options.read_only));
    loans_finish_fetch(home_enter(cache, local_rank), trip, page.memory, clock_now());
    buffer_return(page.memory);
    return trip->operation.misses;
}

bool borrower_serve(struct page_cache *cache, const struct errand *errand, int64_t *size)
{
    struct operation operation = errand->operation;

    if (errand_is_near(cache, errand) || cache->geometry.page_size > MOST_BYTES ||
        operation.range.end > stripe_end(&cache->geometry, operation.range.start))
        return false;

    int local_rank = borrower_of(cache, operation.range.start), misses = 0;
    struct shard *shard = home_enter(cache, local_rank);
    enum loan_verdict verdict;
    struct trip trip;

    operation.mapping = &cache->mapping;
    do {
        verdict = loans_step(shard, &operation, !cache->options.read_only, &trip, clock_now());
        if (verdict == LOAN_WAIT)
            home_await_change(cache, local_rank);
        else if (verdict == LOAN_FETCH)
            misses += fetch(cache, local_rank, &trip);
    } while (verdict == LOAN_WAIT || verdict == LOAN_FETCH);
    home_leave(cache, local_rank);
    if (verdict == LOAN_GO_HOME)
        return false;

    *size = larger(*size, operation.value);
    count(cache->options.counters, COUNT_HITS_NODE, larger(operation.hits - misses, 0));
    if (misses)
        count(cache->options.counters, COUNT_MISSES, smaller(misses, operation.hits));
    return true;
}

/* The dirty bytes go in as few messages as can list them, and the last one unlocks. */
static void give_back(struct page_cache *cache, struct trip *trip, struct piece *pieces)
{
    struct extent run = dirty_map_next(&trip->dirty, trip->bitmap, 0);
    struct operation unlock = trip->operation;
    int error = 0;

    while (run.start < run.end && !error) {
        int64_t count = 0;

        for (; run.start < run.end && count < MOST_PIECES;
             run = dirty_map_next(&trip->dirty, trip->bitmap, run.end))
            pieces[count++] =
                (struct piece){trip->page + run.start, extent_length(run), trip->data + run.start};
        trip->operation = unlock;
        trip->operation.flags |= run.start < run.end ? FLAG_KEEP : 0;
        error = visit_home(cache, trip, pieces, count);
    }
    if (error)
        home_fail(cache, error);
    if (trip->operation.ticket != NO_TICKET) {
        trip->operation = unlock;
        errand_insist(cache, visit_home(cache, trip, NULL, 0));
    }
}

static void recall(struct page_cache *cache, int rank, int64_t page)
{
    struct call call = {.message = {.kind = MESSAGE_RECALL, .start = page, .end = page}};

    count(cache->options.counters, COUNT_RECALLS, 1);
    errand_insist(cache, errand_call(cache, rank, &call));
}

void borrower_take_recall(struct page_cache *cache, int64_t page)
{
    int local_rank = borrower_of(cache, page);

    loans_recall(home_enter(cache, local_rank), page, clock_now());
    home_leave(cache, local_rank);
}

void borrower_run_trips(struct task *task, void *scratch)
{
    struct page_cache *cache = CONTAINER_OF(task, struct page_cache, loan_task);
    int local_rank = own_local_rank(cache), rank;
    struct shard *shard = home_enter(cache, local_rank);
    struct trip trip;

    shard->trips_queued = false;
    for (int made = 0; made < TRIPS_AT_A_TIME; made++) {
        if (lending_next_recall(shard, &rank, &trip.page)) {
            home_leave(cache, local_rank);
            recall(cache, rank, trip.page);
            home_enter(cache, local_rank);
        } else if (loans_begin_return(shard, &trip, clock_now())) {
            home_leave(cache, local_rank);
            give_back(cache, &trip, scratch);
            loans_finish_return(home_enter(cache, local_rank), &trip);
        } else {
            break;
        }
    }
    home_leave(cache, local_rank);
}

void borrower_return_all(struct page_cache *cache)
{
    struct shard *shard = home_enter(cache, own_local_rank(cache));

    loans_give_up_all(shard);
    while (shard->loans.count)
        home_await_change(cache, own_local_rank(cache));
    home_leave(cache, own_local_rank(cache));
}
