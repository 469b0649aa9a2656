/* A shard as a home: lock/lock_table.c, and access.c, frames.c, jobs.c and lending.c in cache/page.
 * Every inline runs within one d_step, as its function runs under the mutex. `me` is the caller.
 *
 * A set of actors is a byte of bits. Where the C code compares tickets or times, the model keeps
 * the set of those who came first, so that it stays finite however long it runs. */

#define FLAG_TRY 1
#define FLAG_KEEP 2
#define FLAG_LOAN 4

#define JOB_NONE 0
#define JOB_FILL 1
#define JOB_WRITE 2

#define LENDING_NONE 0
#define LENDING_QUIET 1
#define LENDING_WANTED 2
#define LENDING_RECALLED 3

/* A page's bytes. */
typedef Copy {
    bool dirty;   /* some are */
    bool covers;  /* the watched one is among those */
    bool newest   /* the watched one has the value of the last write */
}

typedef Frame {
    unsigned page : 2 = NO_PAGE;
    bool valid, fill_wanted;
    byte pins;
    byte awaited_by; /* dirty_since <= flush_before */
    Copy copy
}

typedef Job {
    unsigned kind : 2;
    byte awaited_by;
    Copy copy
}

typedef Lending {
    unsigned state : 2;
    byte awaited_by /* since <= began */
}

typedef Shard {
    byte tickets;
    byte conflicts_ahead[ACTORS]; /* the queue: a ticket is granted when it has none */
    byte sleepers;                /* or parked */
    byte waiting;                 /* for a frame */
    byte waited_before[ACTORS];
    unsigned overdue : 3 = NOBODY;
    bool starved, destroyed;
    byte recalling, flushing; /* the two stages of a write-back */
    Frame frame;
    Job job;
    Lending lending
}

typedef Request {
    unsigned pages : 3;
    bool exclusive;
    bool watched /* it moves the watched byte */
}

typedef Loan {
    unsigned page : 2 = NO_PAGE;
    bool away, given_up, recalled, valid;
    unsigned piece : 2 = NO_PAGE; /* the page, if the trip that is under way moves its bytes */
    bool read_newest;
    Copy copy
}

Shard shard[NODES];
Loan loan[NODES];
Request request[ACTORS];
bool stored_newest = true;
byte owed; /* the clients in a sync since whose start the watched byte has not been written */

hidden byte each, conflicts, moved;

#define FRAME shard[home].frame
#define JOB shard[home].job
#define LENDING shard[home].lending

#define has_ticket(home, owner) (shard[home].tickets & bit_of(owner))
#define is_asleep(home) (shard[home].sleepers & bit_of(me))
#define frame_is_idle (!FRAME.copy.dirty && !FRAME.pins && !JOB.kind && !FRAME.fill_wanted)

/* What the assertions forbid. */
#define stale_read(page, copy) (page == WATCHED_PAGE && request[me].watched && !copy.newest)
#define unstored_write(client) ((owed & bit_of(client)) && !stored_newest)
#define lost_write (!stored_newest)

#define EACH_ACTOR(statement) \
    each = 0; do :: each < ACTORS -> statement; each++ :: else -> break od; skip

inline announce_changes(home) { shard[home].sleepers = 0 }
inline home_await_change(home) { shard[home].sleepers = shard[home].sleepers | bit_of(me) }

inline forget_request(owner)
{
    request[owner].pages = 0; request[owner].exclusive = false; request[owner].watched = false
}

inline forget_copy(bytes) { bytes.dirty = false; bytes.covers = false; bytes.newest = false }

/* ---- Bytes ---- */

inline frame_put(page, to)
{
    to.dirty = true;
    if
    :: page == WATCHED_PAGE && request[me].watched ->
        stored_newest = false; owed = 0;
        shard[0].frame.copy.newest = false; shard[0].job.copy.newest = false;
        loan[1].copy.newest = false; loan[1].read_newest = false;
        to.covers = true; to.newest = true
    :: else
    fi
}

inline frame_merge(to, newest_was_read)
{
    to.newest = (to.covers && BUG != FILL_OVERWRITES_DIRTY -> to.newest : newest_was_read)
}

/* ---- Locks ---- */

inline conflicts_ahead_of(home, owner)
{
    conflicts = 0;
    EACH_ACTOR(
        if
        :: has_ticket(home, each) && (request[each].pages & request[owner].pages) &&
           (request[each].exclusive || request[owner].exclusive) ->
            if
            :: BUG == READERS_JUMP_QUEUE && !request[owner].exclusive &&
               shard[home].conflicts_ahead[each] ->
                shard[home].conflicts_ahead[each] = shard[home].conflicts_ahead[each] | bit_of(owner)
            :: else -> conflicts = conflicts | bit_of(each)
            fi
        :: else
        fi)
}

inline lock_enqueue(home, owner)
{
    shard[home].tickets = shard[home].tickets | bit_of(owner);
    shard[home].conflicts_ahead[owner] = conflicts
}

inline lock_release(home, owner)
{
    shard[home].tickets = shard[home].tickets & ~bit_of(owner);
    EACH_ACTOR(shard[home].conflicts_ahead[each] = shard[home].conflicts_ahead[each] & ~bit_of(owner))
}

inline want_back(home)
{
    if :: LENDING.state == LENDING_QUIET -> LENDING.state = LENDING_WANTED :: else fi
}

/* ---- Frames ---- */

inline frame_refile(home)
{
    if
    :: frame_is_idle ->
        if :: !FRAME.valid -> FRAME.page = NO_PAGE; forget_copy(FRAME.copy) :: else fi;
        if :: shard[home].starved -> announce_changes(home) :: else fi
    :: else
    fi
}

/* With frame_claim and take_unused, which evicts. */
inline claim_or_starve(home, wanted)
{
    if
    :: frame_is_idle || (BUG == EVICTS_DIRTY_PAGE && !FRAME.pins && !JOB.kind) ->
        FRAME.page = wanted; FRAME.valid = false; forget_copy(FRAME.copy);
        if :: shard[home].starved -> announce_changes(home) :: else fi;
        shard[home].starved = false
    :: else -> shard[home].starved = true
    fi
}

/* An operation is overdue from its second try. It leaves `moved` false if it must give way. */
inline has_turn(home)
{
    if
    :: (shard[home].waiting & bit_of(me)) && BUG != NOBODY_IS_OVERDUE &&
       (shard[home].overdue == NOBODY || (shard[home].waited_before[shard[home].overdue] & bit_of(me))) ->
        shard[home].overdue = me
    :: else
    fi;
    moved = shard[home].overdue == NOBODY || shard[home].overdue == me || (FRAME.pins & bit_of(me))
}

inline begin_wait(home)
{
    if
    :: !(shard[home].waiting & bit_of(me)) ->
        shard[home].waited_before[me] = shard[home].waiting;
        shard[home].waiting = shard[home].waiting | bit_of(me)
    :: else
    fi
}

inline end_wait(home)
{
    if :: shard[home].overdue == me -> shard[home].overdue = NOBODY; announce_changes(home) :: else fi;
    shard[home].waiting = shard[home].waiting & ~bit_of(me);
    shard[home].waited_before[me] = 0;
    EACH_ACTOR(shard[home].waited_before[each] = shard[home].waited_before[each] & ~bit_of(me))
}

/* ---- Operations ---- */

inline write_slice(home, wanted, flags)
{
    if
    :: (flags) & FLAG_LOAN ->
        FRAME.copy.dirty = true;
        if
        :: loan[other(home)].copy.covers ->
            FRAME.copy.covers = true; FRAME.copy.newest = loan[other(home)].copy.newest
        :: else
        fi
    :: else -> frame_put(wanted, FRAME.copy)
    fi
}

inline read_slice(home, wanted, flags)
{
    if
    :: FRAME.valid || (FRAME.copy.covers && request[me].watched && !((flags) & FLAG_LOAN)) ->
        if
        :: (flags) & FLAG_LOAN -> loan[other(home)].read_newest = FRAME.copy.newest
        :: else -> assert(!stale_read(wanted, FRAME.copy))
        fi;
        FRAME.pins = FRAME.pins & ~bit_of(me);
        frame_refile(home)
    :: else ->
        FRAME.pins = FRAME.pins | bit_of(me);
        FRAME.fill_wanted = JOB.kind != JOB_FILL;
        moved = false
    fi
}

inline move_slice(home, owner, wanted, flags)
{
    has_turn(home);
    if :: moved && FRAME.page != wanted -> claim_or_starve(home, wanted) :: else fi;
    if
    :: moved && FRAME.page == wanted ->
        end_wait(home);
        if
        :: request[owner].exclusive && !((flags) & FLAG_KEEP) -> write_slice(home, wanted, flags)
        :: else -> read_slice(home, wanted, flags)
        fi
    :: else -> begin_wait(home); moved = false
    fi
}

/* `wanted` is the page of its one piece, or NO_PAGE if it only locks or unlocks. */
inline step_access(home, owner, wanted, flags)
{
    if
    :: !has_ticket(home, owner) -> /* join_queue */
        conflicts_ahead_of(home, owner);
        if :: !(((flags) & FLAG_TRY) && conflicts) -> lock_enqueue(home, owner) :: else fi;
        if :: (flags) & FLAG_LOAN -> LENDING.state = LENDING_QUIET /* lending_add */ :: else fi
    :: else
    fi;
    if
    :: shard[home].conflicts_ahead[owner] ->
        if /* lending_recall_ahead_of */
        :: (shard[home].conflicts_ahead[owner] & bit_of(borrower(other(home)))) &&
           BUG != FORGETS_RECALL -> want_back(home)
        :: else
        fi;
        home_await_change(home)
    :: else ->
        moved = true;
        if :: wanted != NO_PAGE -> move_slice(home, owner, wanted, flags) :: else fi;
        if
        :: !moved -> home_await_change(home)
        :: moved && !((flags) & FLAG_KEEP) ->
            if /* lending_end */
            :: (flags) & FLAG_LOAN -> LENDING.state = LENDING_NONE; LENDING.awaited_by = 0
            :: else
            fi;
            lock_release(home, owner);
            announce_changes(home)
        :: else
        fi
    fi
}

/* With lending_may_hide_writes and jobs_pending_before. */
inline step_write_back(home, final)
{
    if
    :: !((shard[home].recalling | shard[home].flushing) & bit_of(me)) ->
        shard[home].recalling = shard[home].recalling | bit_of(me);
        if
        :: LENDING.state && request[borrower(other(home))].exclusive && BUG != SYNC_IGNORES_LOANS ->
            LENDING.awaited_by = LENDING.awaited_by | bit_of(me);
            if :: !final -> want_back(home) :: else fi
        :: else
        fi
    :: else
    fi;
    if
    :: shard[home].recalling & ~LENDING.awaited_by & bit_of(me) ->
        shard[home].recalling = shard[home].recalling & ~bit_of(me);
        shard[home].flushing = shard[home].flushing | bit_of(me);
        FRAME.awaited_by = FRAME.awaited_by | (FRAME.copy.dirty -> bit_of(me) : 0);
        JOB.awaited_by = JOB.awaited_by | (JOB.kind == JOB_WRITE -> bit_of(me) : 0)
    :: else
    fi;
    if
    :: (LENDING.awaited_by | FRAME.awaited_by | JOB.awaited_by) & bit_of(me) -> home_await_change(home)
    :: else -> shard[home].flushing = shard[home].flushing & ~bit_of(me)
    fi
}

/* ---- Jobs ---- */

/* choose */
#define job_is_due(home) \
    (FRAME.fill_wanted || (FRAME.copy.dirty && (FRAME.awaited_by || shard[home].starved || timers_run)))

inline shard_begin_job(home)
{
    if
    :: FRAME.fill_wanted -> JOB.kind = JOB_FILL; FRAME.fill_wanted = false
    :: else -> /* take_dirty */
        JOB.kind = JOB_WRITE;
        JOB.copy.covers = FRAME.copy.covers;
        JOB.copy.newest = FRAME.copy.covers && FRAME.copy.newest;
        JOB.awaited_by = FRAME.awaited_by;
        FRAME.copy.dirty = false; FRAME.copy.covers = false; FRAME.awaited_by = 0
    fi
}

inline do_job(home)
{
    if
    :: JOB.kind == JOB_FILL -> JOB.copy.newest = FRAME.page == WATCHED_PAGE && stored_newest
    :: JOB.copy.covers -> stored_newest = JOB.copy.newest
    :: else
    fi
}

inline shard_finish_job(home)
{
    if
    :: JOB.kind == JOB_FILL -> frame_merge(FRAME.copy, JOB.copy.newest); FRAME.valid = true
    :: else
    fi;
    JOB.kind = JOB_NONE; JOB.awaited_by = 0; forget_copy(JOB.copy);
    announce_changes(home);
    frame_refile(home)
}
