/* The lock and page protocol, for spin. This file has the threads; shard.pml and loans.pml have
 * what they do under a shard's mutex. Each inline is named for the C function that it stands for.
 *
 * There are two nodes with one shard each. Pages 0 and 2 compete for the only frame of home 0, and
 * page 1 lives at home 1. Each node has one more frame, for a loan. Client 0 runs on node 0, and the
 * others on node 1. They make any number of requests, for ever or until they close.
 *
 *   - A message is not a thing. Its sender takes the step at the far shard, at any later moment,
 *     which gives every order of delivery. To be parked by server.c is thus the same as to sleep in
 *     home_run: the operation gets no turn until the shard says that it has changed.
 *   - Data is one watched byte, in page 0. Each copy of it knows whether it is the newest.
 *   - A timer fires at any moment, until all of them stop for good. So nothing may depend on one.
 *
 * Left out: errors, a full lock table, and what test/simulation covers in the C code itself:
 * reading ahead, the way round the pool, keepers, the budget and the file's size. */
#include "scenarios.pml"

#define NODES 2
#define ACTORS (CLIENTS + NODES)
#define NOBODY 7
#define NO_PAGE 3
#define WATCHED_PAGE 0

#define bit_of(number) (1 << (number))
#define home_of(page) ((page) % NODES)
#define node_of(client) ((client) > 0)
#define other(node) (1 - (node))
#define borrower(node) (CLIENTS + (node)) /* makes the node's trips, and owns its loan's ticket */

#include "shard.pml"
#include "loans.pml"

/* Where a client is. ACCESSING and those after it, which spin numbers lower, are each
 * one operation at a home. */
mtype = { IDLE, SYNCING, BORROWING, FETCHED, ACCESSING, FETCHING, MOVING, LOCKING_HIGHER,
          LOCKING_LOWER, GIVING_BACK, TRYING_OTHER, TRYING };

mtype stage[CLIENTS] = IDLE;
bool timers_run = true;
byte closing; /* how many clients have reached close */
byte settled; /* how many nodes have reached the end of control_settle */

#define late_message(home) shard[home].destroyed

/* One turn of home_run, or of `step` in server.c. `outcome` follows if the operation is done. */
#define TURN(home, step, outcome)                       \
    !is_asleep(home) ->                                 \
        d_step { assert(!late_message(home)); step };   \
        if :: is_asleep(home) :: else -> outcome fi

#define RUN(home, step) do :: atomic { TURN(home, step, break) } od

/* ---- Calling threads ---- */

inline send(next, to, page_to_move, with_flags)
{
    stage[me] = next; home = to; piece = page_to_move; flags = with_flags
}

inline end_call()
{
    send(IDLE, 0, 0, 0); page = 0; forget_request(me)
}

inline choose_kind(range)
{
    request[me].pages = range;
    if
    :: does(me, READS) -> request[me].watched = (range) & 1
    :: does(me, SKIMS)
    :: does(me, WRITES) -> request[me].exclusive = true; request[me].watched = (range) & 1
    :: does(me, PATCHES) -> request[me].exclusive = true
    fi
}

/* page_cache_transfer, or page_cache_sync. Of a sync, only home 0 can show a difference. */
inline begin_call()
{
    if
    :: if
       :: does(me, PAGE_0) -> page = 0
       :: does(me, PAGE_1) -> page = 1
       :: does(me, PAGE_2) -> page = 2
       fi;
       choose_kind(bit_of(page));
       if
       :: does(me, BORROWS) && home_of(page) != node -> stage[me] = BORROWING; may_ask = true
       :: else -> send(ACCESSING, home_of(page), page, 0)
       fi
    :: does(me, PAGES_0_AND_1) ->
        choose_kind(bit_of(0) | bit_of(1));
        if :: home = 0 :: home = 1 fi;
        send(TRYING, home, NO_PAGE, FLAG_KEEP | FLAG_TRY)
    :: does(me, SYNCS) -> stage[me] = SYNCING; owed = owed | bit_of(me)
    fi
}

/* Once both homes have been tried, in either order. No higher lock is held during a wait. */
inline lock_ascending()
{
    if
    :: has_ticket(0, me) -> send(LOCKING_HIGHER, 1, NO_PAGE, FLAG_KEEP)
    :: !has_ticket(0, me) && has_ticket(1, me) && BUG != KEEPS_HIGHER_LOCK ->
        send(GIVING_BACK, 1, NO_PAGE, 0)
    :: else -> send(LOCKING_LOWER, 0, NO_PAGE, FLAG_KEEP)
    fi
}

/* request_locks_acquire, then move_through_pool, whose messages unlock. */
inline after_operation()
{
    if
    :: stage[me] == TRYING -> send(TRYING_OTHER, other(home), NO_PAGE, FLAG_KEEP | FLAG_TRY)
    :: stage[me] == TRYING_OTHER || stage[me] == GIVING_BACK || stage[me] == LOCKING_LOWER ->
        lock_ascending()
    :: stage[me] == LOCKING_HIGHER -> if :: send(MOVING, 0, 0, 0) :: send(MOVING, 1, 1, 0) fi
    :: stage[me] == MOVING -> home = other(home); send(ACCESSING, home, home, 0)
    :: stage[me] == ACCESSING -> end_call()
    :: stage[me] == FETCHING -> send(FETCHED, 0, 0, 0)
    fi
}

/* The ticket of a fetch is the loan's. */
inline step_own_access()
{
    owner = (flags & FLAG_LOAN -> borrower(node) : me);
    step_access(home, owner, piece, flags);
    owner = 0
}

/* One round of its loop. */
inline borrower_serve()
{
    if :: stage[me] == FETCHED -> loans_finish_fetch(node); stage[me] = BORROWING :: else fi;
    if :: may_ask && loan[node].page == NO_PAGE -> may_ask = false; asks = true :: true fi;
    d_step { loans_step(node) };
    if
    :: verdict == LOAN_SERVED -> may_ask = false; waited = false; end_call()
    :: verdict == LOAN_GO_HOME -> may_ask = false; waited = false; send(ACCESSING, other(node), page, 0)
    :: verdict == LOAN_FETCH -> send(FETCHING, other(node), loan[node].piece, FLAG_LOAN | FLAG_KEEP)
    :: verdict == LOAN_WAIT -> home_await_change(node)
    fi;
    verdict = 0
}

/* fresh_since moves on, so the next read fetches a borrowed page again. */
inline end_sync()
{
    assert(!unstored_write(me));
    owed = owed & ~bit_of(me);
    loan[node].valid = loan[node].valid && loan[node].away;
    end_call()
}

/* control_settle, then destroy in open.c. */
inline page_cache_close()
{
    atomic { closing == CLIENTS -> loans_give_up_all(node) };
    RUN(node, borrower_return_all(node));
    RUN(node, step_write_back(node, true));
    atomic { !trip_under_way[node] || BUG == LEAVES_RECALL_BEHIND -> settled++ };
    atomic {
        settled == NODES;
        assert(!lost_write);
        assert(shard[node].tickets == 0 && shard[node].frame.pins == 0);
        shard[node].destroyed = true
    }
}

active [CLIENTS] proctype client()
{
    byte me = _pid, node = node_of(_pid), page, verdict;
    byte home, piece, flags, owner; /* of the operation */
    bool may_ask, asks, waited;

    do
    :: atomic { stage[me] == IDLE && does(me, READS | SKIMS | WRITES | PATCHES | SYNCS) ->
                begin_call() }
    :: atomic { stage[me] <= ACCESSING && TURN(home, step_own_access(), after_operation()) }
    :: atomic { (stage[me] == BORROWING || stage[me] == FETCHED) && !is_asleep(node) ->
                borrower_serve() }
    :: atomic { stage[me] == SYNCING && TURN(0, step_write_back(0, false), end_sync()) }
    :: d_step { stage[me] == IDLE && timers_run -> timers_run = false }
    :: atomic { stage[me] == IDLE -> closing++; break }
    od;
    if :: me < NODES -> page_cache_close() :: else fi
}

/* ---- Workers ---- */

/* run_jobs in home.c. */
active [NODES] proctype storage_worker()
{
    byte home = _pid - CLIENTS;

end:
    do
    :: d_step { job_is_due(home) -> shard_begin_job(home) };
       d_step { do_job(home) };
       d_step { shard_finish_job(home) }
    od
}

/* borrower_run_trips. */
active [NODES] proctype loan_worker()
{
    byte node = _pid - CLIENTS - NODES, me = borrower(_pid - CLIENTS - NODES), page;

end:
    do
    :: d_step { shard[node].lending.state == LENDING_WANTED -> lending_next_recall(node) };
       d_step {
           assert(!late_message(other(node)));
           loans_recall(other(node), page);
           page = 0;
           trip_under_way[node] = false
       }
    :: d_step { return_is_due(node) -> loans_begin_return(node) };
       RUN(other(node), step_access(other(node), me, loan[node].piece, FLAG_LOAN));
       atomic { loans_finish_return(node) }
    od
}

/* One client's call never ends, though every thread that can go on does so. */
#ifdef VICTIM
never {
    do
    :: stage[VICTIM] != IDLE -> break
    :: true
    od;
accept:
    do
    :: stage[VICTIM] != IDLE
    od
}
#endif
