/* What the files that implement page_cache.h share.
 *
 *     open.c, transfer.c, collective.c, control.c    the calls of page_cache.h
 *     request_locks.c locks a range that has several homes
 *     batch.c         moves a transfer through the pool
 *     bypass.c        moves one round it
 *     errand.c        takes operations to their homes, through shared memory or the transport
 *     server.c        the I/O thread's side of that
 *     home.c          guards a shard, waits for it, and runs its jobs on the workers
 *     borrower.c      makes the trips that lend pages to other nodes, and bring them back
 *     gather.c        holds small writes back, under consistency=mpi
 *     budget.c        shares the process's pool among its files
 *
 * Mutexes are taken in this order: the I/O thread's, the list of open caches, one shard's, the
 * workers'. None is held during a storage call or a wait for another rank. The gather's is, and
 * comes before them all; the I/O thread never takes it. */
#ifndef CISTERN_CACHE_PAGE_INTERNAL_H
#define CISTERN_CACHE_PAGE_INTERNAL_H

#include "cache/page/page_cache.h"
#include "cache/page/protocol.h"
#include "runtime/io_thread.h"
#include "runtime/workers.h"

/* The start of the memory that a node's ranks share for a file. Their shards follow. */
struct node_header {
    atomic_int failure;    /* the first write-back that failed, on any node */
    atomic_bool pool_used; /* until then, the cache may stand aside */
};

/* Workers of one kind wait only for those of the kinds after it, on any node. So however many are
 * blocked, none waits for ever. */
enum worker_kind { GATHER_WORKERS, LOAN_WORKERS, STORAGE_WORKERS, KEEPER_WORKERS, WORKER_KINDS };

struct page_cache {
    struct page_cache_options options;
    struct geometry geometry;
    int own_home;         /* this rank's place in options.homes */
    int64_t bypass_above; /* longer requests go round the pool */

    struct mapping mapping;
    struct node_header *node;
    size_t shards_at, shard_size;
    struct shard *own;

    _Atomic int64_t known_size;  /* the file is at least this long */
    _Atomic int64_t fresh_since; /* this rank accepts nothing that was read before this time */

    /* What storage last said of the file, and when. Guarded by `status_mutex`. */
    pthread_mutex_t status_mutex;
    struct store_status status;
    bool status_is_racy;
    _Atomic int64_t status_at;

    struct service service;
    struct served *parked; /* the I/O thread's */
    struct task job_task, loan_task;
    struct task_group tasks[WORKER_KINDS];

    struct {
        pthread_mutex_t mutex;
        struct gathered *batch; /* or NULL */
        _Atomic int64_t due;
        struct task task;
    } gather;

    struct page_cache *prev, *next;
};

/* What all of a process's caches share (open.c). The workers last until page_cache_stop. */
extern struct open_caches {
    pthread_mutex_t mutex; /* guards the list */
    struct page_cache *list;
    struct workers *workers[WORKER_KINDS];
} open_caches;

static inline void raise_to(_Atomic int64_t *value, int64_t least)
{
    int64_t seen = *value;

    while (seen < least && !atomic_compare_exchange_weak(value, &seen, least))
        continue;
}

/* ---- home.c. Shards are named by their owner's local rank. ---- */

#define JOB_SCRATCH_SIZE (LARGEST_STRIPE + LARGEST_STRIPE / 8)

static inline int own_local_rank(const struct page_cache *cache)
{
    return cache->options.team->members[cache->options.team->rank].local_rank;
}

int home_init(struct page_cache *cache, int64_t file_size);

/* Leaving wakes whoever has something to do because of what was changed. */
struct shard *home_enter(struct page_cache *cache, int local_rank);
void home_leave(struct page_cache *cache, int local_rank);

/* Leaves, sleeps until the shard has changed, and enters again. */
void home_await_change(struct page_cache *cache, int local_rank);

/* Takes an operation to its end, sleeping when it has to wait. */
void home_run(struct page_cache *cache, int local_rank, struct operation *operation);

/* shard_discard on the process's own shard, to its end. */
void home_discard(struct page_cache *cache, int64_t size);

/* For the I/O thread: starts jobs and trips that are due, and returns when the next will be. */
int64_t home_tend(struct page_cache *cache);

/* Stores bytes that pass through no frame of this process's. */
int home_store(struct page_cache *cache, const char *data, int64_t offset, int64_t length);

/* The largest size that a shard of this node knows of. */
int64_t home_node_size(const struct page_cache *cache);

/* Data was lost: makes every rank's next write, sync or close return the error. */
void home_fail(struct page_cache *cache, int error);

/* ---- errand.c ---- */

enum { MOST_ERRANDS = 64 };

struct errand {
    int home; /* a place in options.homes */
    struct operation operation;
    struct call call; /* errand.c's own */
    char *buffer;
};

/* Takes at most MOST_ERRANDS operations to different homes, one message for each that is on
 * another node. Returns when all are done, with the first error. */
int errands_run(struct page_cache *cache, struct errand *errands, int count);

bool errand_is_near(const struct page_cache *cache, const struct errand *errand);

/* For an errand that frees a lock: one that stayed behind would hang the job, so this ends it. */
void errand_insist(const struct page_cache *cache, int error);

/* One request of a kind that is not an operation, to a rank on another node. */
int errand_call(struct page_cache *cache, int rank, struct call *call);

/* The same request to the leader of every other node. Gives the largest `value` of the replies. */
int errand_call_nodes(struct page_cache *cache, struct message request, int64_t *largest);

/* ---- borrower.c ---- */

#define LOAN_SCRATCH_SIZE (MOST_PIECES * sizeof(struct piece))

/* Serves an errand that holds no lock from pages that the node has borrowed, or now borrows, and
 * raises `size` as a home's answer would. Returns false if it must go to its home after all. */
bool borrower_serve(struct page_cache *cache, const struct errand *errand, int64_t *size);

void borrower_take_recall(struct page_cache *cache, int64_t page);
void borrower_run_trips(struct task *task, void *scratch);

/* Waits until this rank's shard has no loans. No rank of the node may be reading or writing. */
void borrower_return_all(struct page_cache *cache);

/* ---- server.c ---- */

int server_start(struct page_cache *cache, struct credentials credentials);

/* ---- budget.c. The caller holds open_caches.mutex. ---- */

/* Gives a shard more frames, at other files' cost if need be. */
void budget_feed(struct page_cache *cache);

/* Takes back what is over the limit, after a file has left the list. */
void budget_trim(void);

/* ---- request_locks.c: one request's locks, at all the homes of a range ---- */

struct request_locks {
    struct page_cache *cache;
    bool write;
    struct extent range;
    int64_t size; /* the largest that a home has reported */
    int count;
    lock_ticket *tickets;
    lock_ticket few[MOST_ERRANDS];
};

/* Call request_locks_release even if this fails. */
int request_locks_acquire(struct request_locks *locks, struct page_cache *cache, bool write,
                          struct extent range);
lock_ticket *request_locks_ticket(struct request_locks *locks, int home);

/* Releases what is still held, telling those homes that the file now reaches `written_end`. */
void request_locks_release(struct request_locks *locks, int64_t written_end);

/* ---- batch.c ---- */

/* What is left of a transfer, and the terms on which it moves. */
struct movement {
    struct transfer rest;
    struct request_locks *locks; /* NULL: each home locks and unlocks its own share */
    bool unlock;                 /* the last batch may release the locks that it comes across */
    int64_t size;                /* the largest that a home has reported */
};

void movement_advance(struct movement *movement, int64_t bytes);

/* Moves, through the pool, the bytes that lie before `limit` in the file. */
int move_through_pool(struct page_cache *cache, struct movement *movement, int64_t limit);

/* ---- gather.c. These do nothing unless the cache gathers. ---- */

/* Takes a small write, or as much of it as there is memory for. */
void gather_write(struct page_cache *cache, struct movement *movement);

/* Sends the batch if a transfer might touch what is in it. */
void gather_make_way(struct page_cache *cache, const struct transfer *transfer);

/* For the I/O thread: has a batch sent once it is old, and returns when to look again. */
int64_t gather_tend(struct page_cache *cache);

/* ---- bypass.c ---- */

/* Moves the next bytes of a contiguous transfer, asking nobody. */
int move_directly(struct page_cache *cache, struct movement *movement, int64_t length);

/* Moves a locked, contiguous transfer straight between memory and storage, where it may. */
int move_round_pool(struct page_cache *cache, struct movement *movement);

/* Whether a transfer may leave the pool out altogether. */
bool may_stand_aside(struct page_cache *cache, const struct transfer *transfer);

/* Moves such a transfer, which is locked unless the file is read-only. */
int move_aside(struct page_cache *cache, struct movement *movement);

/* ---- transfer.c ---- */

/* In the file and in memory alike. */
static inline bool transfer_is_contiguous(const struct transfer *transfer)
{
    return !transfer->file.blocks && !transfer->memory.blocks;
}

/* What precedes every transfer: the checks, and the counting. */
int transfer_admit(struct page_cache *cache, const struct transfer *transfer);

/* ---- control.c ---- */

/* Asks storage about the file, and stops trusting cached pages if it may have changed. */
int control_check_file(struct page_cache *cache);

/* The process's other handles on the file start afresh. */
void control_refresh_others(const struct page_cache *cache);

void control_await_workers(struct page_cache *cache, enum worker_kind kind);

/* Collective. Writes back this rank's shard, all but the pages from `size` on, which it forgets.
 * Then publishes. */
int control_settle(struct page_cache *cache, int64_t size);

#endif
