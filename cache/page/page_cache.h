/* The page cache of one open file, shared by all the ranks that opened it.
 *
 * Functions return 0 or an errno value. Collective ones return the same on all ranks, and one
 * thread at a time may be in one. Any thread may call the others. */
#ifndef CISTERN_CACHE_PAGE_PAGE_CACHE_H
#define CISTERN_CACHE_PAGE_PAGE_CACHE_H

#include "cache/page/pattern.h"
#include "cache/store.h"
#include "runtime/team.h"

struct page_cache;

/* The same on all ranks, apart from the pointers. What they point to must outlast the cache. */
struct page_cache_options {
    const char *name; /* for messages */
    MPI_Comm comm;
    const struct team *team;
    struct store *store;
    struct counters *counters;
    int64_t page_size, pool_size;
    bool read_only, write_only;
    bool plain_store;  /* it is just a file: a sync does nothing but make writes durable */
    bool gathers;      /* small writes may stay with their process until it syncs */
    bool stands_aside; /* the kernel caches the store for all ranks alike: see bypass.c */
    bool quick_store;  /* it is on the node, so whole stripes go straight to it */

    /* All ranks, in the order in which stripes are dealt to the first `home_count`; or NULL. */
    const int *homes;
    int home_count;
};

/* Collective. */
int page_cache_open(const struct page_cache_options *options, struct page_cache **cache);

/* Collective, once no rank is in any other call. Writes back and publishes everything, and frees
 * the cache whatever the outcome. */
int page_cache_close(struct page_cache *cache, int64_t *size);

/* Ends the threads, when no cache is open. */
void page_cache_stop(void);

/* A read or a write. Positions in `memory` are addresses. */
struct transfer {
    bool write;
    bool atomic; /* even if it is not contiguous in the file */
    struct pattern file, memory;
    int64_t length;
};

/* Moves the bytes. A read that is contiguous on both sides stops at the end of the file and
 * lowers `length` to match; any other gets zeros there. The cursors are left as they were. */
int page_cache_transfer(struct page_cache *cache, struct transfer *transfer);

/* The same, but collective. Only some ranks may get an error. */
int page_cache_transfer_all(struct page_cache *cache, struct transfer *transfer);

/* Collective. Whether ROMIO's two-phase exchange should serve a collective transfer instead, with
 * contiguous ones. It must never find a hole to read and write back. */
bool page_cache_prefers_exchange(struct page_cache *cache, const struct transfer *transfer);

/* Lets other ranks see the writes that this one has gathered. A rank does this before it syncs,
 * resizes, or lets others know that it is ready to close. */
void page_cache_send_gathered(struct page_cache *cache);

/* Makes all ranks' finished writes durable, but for those that others have gathered. Afterwards
 * this process sees what others have published, through all its handles on the file. Not
 * collective. */
int page_cache_sync(struct page_cache *cache);

/* The same, but collective. That spares each rank its requests to all the others. */
int page_cache_sync_all(struct page_cache *cache);

/* The error of a write-back that failed on any rank. Every later write, sync and close gives it. */
int page_cache_failure(const struct page_cache *cache);

int page_cache_size(struct page_cache *cache, int64_t *size);

/* Only before this rank's first call. */
int64_t page_cache_size_at_open(const struct page_cache *cache);

/* Collective. */
int page_cache_resize(struct page_cache *cache, int64_t size);

/* Sets space aside for `size` bytes, and makes the file at least that long. No rank may write
 * meanwhile. */
int page_cache_reserve(struct page_cache *cache, int64_t size);

/* The shared file pointer. */
int page_cache_advance_pointer(struct page_cache *cache, int64_t step, int64_t *before);
int page_cache_set_pointer(struct page_cache *cache, int64_t position);

#endif
