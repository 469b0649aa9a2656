/* A shard is one rank's part of one file's cache: the locks, the directory and the frames of the
 * pages whose home that rank is. It lives in memory that all ranks of the node have mapped, and
 * holds no pointers. It is a state machine that never blocks and does no I/O:
 *
 *   - whoever has an operation for it calls shard_step until that is done;
 *   - the owner's workers take the storage calls that it needs from shard_begin_job.
 *
 * Every function here needs the shard's mutex, which home.c takes.
 *
 * Invariants:
 *   1. A page has at most one frame in the job, in its home shard, unless it is lent (loans.h).
 *   2. A frame's bytes are touched only under the mutex. Jobs work on copies.
 *   3. A frame's dirty bytes are the newest. Its other bytes are what storage held at `valid_since`
 *      or later; they mean nothing while that is 0.
 *   4. A frame takes part in one job at a time, so a fill never overtakes a write-back.
 *   5. A frame that is dirty, pinned or part of a job is never evicted. A waiting operation pins
 *      at most one frame, so each one finishes, however small the pool is.
 *   6. Once a stripe has been stored, all its storage calls go through one node, its keeper.
 *   7. A failed write-back sticks in `error`, and every later access to the shard returns it.
 *   8. Frames go to whoever comes first, until a wait for one is overdue. Then the others leave all
 *      frames alone until the longest waiter has had one, so busy pages cannot shut it out. The
 *      same goes for places in a full lock table.
 *
 * The life of a frame:
 *
 *              frame_claim            write (access.c)
 *       FREE ---------------> EMPTY ------------------> DIRTY <---.
 *         ^                     | frame_want_fill         |       | write
 *         | frame_drop          v                         v       |
 *         `------ CLEAN <--- FILLING                   WRITING ---'
 *                   ^     shard_finish_job                | shard_finish_job
 *                   `-------------------------------------'
 */
#ifndef CISTERN_CACHE_PAGE_SHARD_H
#define CISTERN_CACHE_PAGE_SHARD_H

#include "cache/page/dirty_map.h"
#include "cache/page/geometry.h"
#include "lock/lock_table.h"
#include "runtime/shared_memory.h"

#include <pthread.h>
#include <stdatomic.h>

enum { SHARD_JOBS = 4, NO_KEEPER = -1 };
enum { MOST_LOANS = 16, MOST_LENDINGS = 64, INTEREST_BITS = 6 };

enum frame_list {
    LIST_FREE,   /* unused, with memory */
    LIST_HOLLOW, /* unused, and its memory has been given back */
    LIST_CLEAN,  /* may be evicted; least recently used first */
    LIST_FILL,   /* waits for a worker to read it */
    LIST_DIRTY,  /* dirty for longest first */
    LIST_RIPE,   /* every byte is dirty; least recently written first */
    FRAME_LISTS
};

/* A page of this shard that another node has, or has asked for. */
struct lending {
    lock_ticket ticket;
    int64_t page, since;
    int rank;
    bool exclusive;
    enum { LENDING_QUIET, LENDING_WANTED, LENDING_RECALLED } state;
};

/* A page of another node that this one has borrowed. */
struct loan {
    int64_t page;
    lock_ticket ticket;
    int64_t end; /* the file is at least this long */
    int64_t wanted_since, used_at, recalled_at;
    int64_t evidence, uses; /* accesses before it was asked for, and since */
    int32_t frame;
    bool exclusive, away, given_up;
};

/* A page of another node that this one has used lately. */
struct interest {
    int64_t page, since, used_at;
    int uses;
    bool written;
};

struct shard {
    /* For home.c: waiting for the shard and waking its owner. */
    pthread_mutex_t mutex;
    pthread_cond_t changes;
    bool changed;          /* a waiting operation may be able to go on */
    int sleepers, parked;  /* threads that wait on `changes`; operations the I/O thread holds */
    int64_t wake_at;       /* when the owner will next look for jobs of its own accord */
    bool job_queued;       /* a worker is on its way to look for them */
    bool trips_queued;     /* ...or for loans to return and recall */
    atomic_bool attention; /* the owner's doorbell was rung for this shard */

    /* Fixed at shard_init. The offsets are from the start of the shard. */
    struct geometry geometry;
    int rank;
    bool write_only;   /* set by the owner: a page is of no use once it is stored */
    bool syncs_behind; /* set by the owner: storage is told to sync whenever it is idle */
    int32_t capacity, bucket_bits;
    int64_t frame_size;
    int64_t locks_at, frames_at, buckets_at, keepers_at, memory_at;

    /* The pool (frames.c). Frames are numbered from 1. */
    struct {
        int32_t first, last;
    } lists[FRAME_LISTS];
    int32_t ever_used, resident, allowance;
    bool starved;      /* an operation found no frame */
    bool hungry;       /* asks the budget for a larger allowance... */
    int64_t hungry_at; /* ...but not before this time */
    int64_t used_at;
    int64_t evictions;

    /* Invariant 8: the `waiting_since` of the operation whose turn it is, or 0. */
    struct {
        int64_t ticket, frame;
    } overdue;

    /* Jobs (jobs.c). */
    struct {
        int kind;
        int64_t since;
    } jobs[SHARD_JOBS];
    int64_t flush_before; /* what was dirty at this time is wanted in storage */
    int64_t fresh_wanted; /* the latest `fresh_since` of any read */
    int64_t written_at;
    int64_t sync_wanted, synced;
    int64_t unsynced_bytes; /* written back since the last sync began */
    int64_t patience;       /* how long a ripe page must rest before it is written back unasked */
    int error;

    _Atomic int64_t end; /* the file is at least this long; may be read without the mutex */
    int64_t stored_at;   /* when a write last reached storage */
    int64_t shared_pointer;

    struct {
        int count;
        bool wanted; /* there may be a recall to send */
        struct lending all[MOST_LENDINGS];
    } lendings;
    struct {
        int count;
        int evidence; /* how many uses make a page worth asking for; 0 at first */
        int64_t due;
        int64_t end; /* of borrowed writes, until storage has been seen to reach that far */
        struct loan all[MOST_LOANS];
        struct interest interests[1 << INTEREST_BITS];
    } loans;
};

/* Part of one stripe, and the caller's memory for it. */
struct piece {
    int64_t offset, length;
    char *memory;
};

enum operation_kind {
    OPERATION_READ,       /* lock, copy the pieces out, unlock */
    OPERATION_WRITE,      /* lock, copy the pieces in, unlock */
    OPERATION_CLAIM,      /* under a lock already held: which stripes may go round the pool? */
    OPERATION_WRITE_BACK, /* wait until what is dirty now has been stored */
    OPERATION_SYNC,       /* wait until what the owner has stored is durable */
    OPERATION_POINTER,    /* add `value` to the shared file pointer, and return the old one */
    OPERATION_KINDS
};

enum operation_flag {
    FLAG_TRY = 1,        /* do not queue for the lock; a refusal leaves `ticket` at NO_TICKET */
    FLAG_KEEP = 2,       /* do not unlock */
    FLAG_OVERWRITE = 4,  /* CLAIM: in order to write. POINTER: set it instead of adding */
    FLAG_FINAL = 8,      /* WRITE_BACK: no rank is still writing */
    FLAG_LOAN = 16,      /* part of a loan; if it takes a lock and keeps it, it asks for one */
    FLAG_SIZE_SEEN = 32, /* SYNC: `value` is the size that storage gave after the write-back */
};

/* A place in an operation's pieces. */
struct cursor {
    int64_t piece, moved;
};

struct operation {
    enum operation_kind kind;
    unsigned flags;
    int rank;            /* who asks */
    struct extent range; /* to lock or to claim */
    lock_ticket ticket;  /* of a lock that is held, or that the operation took and kept */
    int64_t value;       /* WRITE: where the whole request ends. Afterwards: the shard's `end` */
    int64_t fresh_since; /* READ: cached bytes must have been valid since this time */
    const struct piece *pieces;
    int64_t piece_count;
    const struct mapping *mapping; /* through which the caller sees the shard, or NULL */
    char *claimed; /* CLAIM: gets a 0 or 1 for each stripe of this home in the range */

    int error;
    int32_t hits, misses, lock_waits;

    /* Progress, all 0 at first. */
    struct {
        int64_t began;
        int64_t waiting_since; /* for a ticket, a frame, or a loan */
        struct cursor at;
        int64_t counted_page;
        int32_t pinned;
        bool queued;
        int64_t flush_before;     /* WRITE_BACK: set once the loans are back */
        struct interest interest; /* loans.c: what entitles it to borrow */
        int64_t asked_below;
    } state;
};

size_t shard_size(struct geometry geometry, int64_t pool_size);

/* The memory must be zeroed, and aligned to a page of the machine. */
void shard_init(struct shard *shard, struct geometry geometry, int64_t pool_size, int rank,
                int64_t file_size);

/* Takes an operation as far as it can go, and returns whether it is done. If not, call again once
 * the shard has changed. */
bool shard_step(struct shard *shard, struct operation *operation, int64_t now);

/* Starts the fills that a read will need, as far as frames are to be had. */
void shard_prefetch(struct shard *shard, const struct operation *read, int64_t now);

/* Forgets the pages that begin at or after `size`, dirty or not, and all wishes to read ahead.
 * Returns false, to be called again, while jobs are under way. No operation may be in progress. */
bool shard_discard(struct shard *shard, int64_t size);

/* Notes that bytes up to `end` reached storage without passing through this shard's frames. */
void shard_note_stored(struct shard *shard, int64_t end, int64_t now);

/* The file now has this size, and no write is under way anywhere. */
void shard_set_size(struct shard *shard, int64_t size, int64_t now);

/* Takes note of the size that storage reported after the time `asked`. */
void shard_adopt_size(struct shard *shard, int64_t size, int64_t asked);

/* Sets how many frames may have memory. What is over goes as soon as it is clean. */
void shard_set_allowance(struct shard *shard, int32_t frames);

/* Whether the budget should look at the allowance: when asked, and for as long as an operation
 * waits with no frame at all. */
static inline bool shard_needs_feeding(const struct shard *shard)
{
    return shard->hungry || (shard->starved && !shard->allowance);
}

enum job_kind { JOB_NONE, JOB_FILL, JOB_WRITE, JOB_SYNC };

/* Storage work on adjacent pages of one stripe. */
struct job {
    char *data;                    /* set by the caller: room for a stripe */
    uint64_t *bitmap;              /* set by the caller: an eighth of that */
    const struct mapping *mapping; /* set by the caller, as in an operation */

    enum job_kind kind;
    int slot, keeper;
    int64_t fresh_since;    /* FILL: storage must be up to date as of this time */
    int64_t began;          /* FILL: the caller lowers it to the time as of which storage was */
    int64_t offset, length; /* FILL: read all of this into `data` */
    struct dirty_map dirty; /* WRITE: store these parts of `data` */

    int error;    /* set by the caller */
    int64_t size; /* set by the caller, for SYNC: the size in storage afterwards */
};

/* When shard_begin_job will next have a job, unless the shard changes; perhaps NEVER. */
int64_t shard_next_job(const struct shard *shard);
bool shard_begin_job(struct shard *shard, struct job *job, int64_t now);
void shard_finish_job(struct shard *shard, const struct job *job, int64_t now);

#endif
