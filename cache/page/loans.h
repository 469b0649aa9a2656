/* Loans: a page and its lock move to a node that keeps using them, until another asks.
 *
 * To the home, a loan is a lock that is kept, and a note of who keeps it (lending.c). On the
 * borrowing node it is a frame in one of the shards, which all the node's ranks use without a
 * message (loans.c). Like the rest of a shard, this never blocks and sends nothing: it describes
 * trips to the home, and the caller makes them. Every function needs the shard's mutex.
 *
 * Invariants:
 *   1. While a page is lent exclusively, the borrower's dirty bytes are the newest. The home's own
 *      frame has the rest, and the lock keeps everybody else from both.
 *   2. Whoever has to wait for a loan has it recalled. A write-back recalls the exclusive ones.
 *   3. A held loan can always be returned: that needs no lock, only frames at the home. So a thread
 *      may ask for one page while its node holds others.
 *   4. Loans take at most half of a shard's frames.
 *   5. A borrowed write raises the `end` of the borrowing shard, so the file's size is right at
 *      once.
 *   6. A recalled loan makes no more fetches, since it cannot be returned during one. An operation
 *      that keeps having to wait or fetch goes to the home's queue. So neither side is starved.
 *
 *              loans_step            loans_finish_fetch
 *       NONE --------------> AWAY <====================> HELD
 *         ^                   |    loans_step (to read it)
 *         `-------------------'    loans_begin_return
 *          loans_finish_return
 */
#ifndef CISTERN_CACHE_PAGE_LOANS_H
#define CISTERN_CACHE_PAGE_LOANS_H

#include "cache/page/shard.h"

/* A visit to a page's home. The loan is AWAY meanwhile, and nobody else touches its frame. */
struct trip {
    int64_t page;
    struct operation operation; /* to send, once it has its pieces; afterwards, the outcome */
    bool reads;                 /* a fetch that wants the whole page as its one piece */

    /* A return's pieces: these bytes of `data`. */
    char *data;
    const uint64_t *bitmap;
    struct dirty_map dirty;
};

enum loan_verdict {
    LOAN_SERVED,  /* the operation is done */
    LOAN_GO_HOME, /* it is untouched: take it to its home */
    LOAN_WAIT,    /* call again once the shard has changed */
    LOAN_FETCH,   /* make the trip, call loans_finish_fetch, then call again */
};

/* Serves a read or write within one stripe of another node, all at once or not at all. It takes no
 * ticket and no flags. On a file that nobody writes, loans need no `locks`. */
enum loan_verdict loans_step(struct shard *shard, struct operation *operation, bool locks,
                             struct trip *trip, int64_t now);

/* `page` is what the trip read, if it was to. */
void loans_finish_fetch(struct shard *shard, const struct trip *trip, const char *page,
                        int64_t now);

/* A recall may cross a return, or overtake a grant; both are harmless. */
void loans_recall(struct shard *shard, int64_t page, int64_t now);
void loans_give_up_all(struct shard *shard);

/* Nothing is due before `shard->loans.due`. A trip without a ticket need not be made. */
bool loans_begin_return(struct shard *shard, struct trip *trip, int64_t now);
void loans_finish_return(struct shard *shard, const struct trip *trip);

/* The home's side: the next recall to send, if `shard->lendings.wanted`. */
bool lending_next_recall(struct shard *shard, int *rank, int64_t *page);

#endif
