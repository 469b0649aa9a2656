/* The tier beneath one open file: a store for its page cache.
 *
 * Functions return 0 or an errno value. Collective ones return the same on all ranks, and one
 * thread at a time may be in one. */
#ifndef CISTERN_CACHE_TIER_TIER_FILE_H
#define CISTERN_CACHE_TIER_TIER_FILE_H

#include "cache/store.h"
#include "runtime/fault.h"
#include "runtime/settings.h"
#include "runtime/stats.h"
#include "runtime/team.h"

struct tier_file;

struct tier_file_options {
    MPI_Comm comm;
    struct team *team;
    struct pfs_store *pfs;
    struct settings *settings; /* loses its tier if that cannot be used */
    bool read_only;

    /* For the mount. They may be left as zeros. */
    const char *path;      /* the file's real path, in place of the descriptor's */
    const char *copy_node; /* one that may have a clean copy */
    bool waits_for_room;   /* rather than spill while dirty files are being evicted */
    int64_t shown_time;    /* see marker.h */
};

/* Local, and cheap: whether the file that is open as `descriptor` has a marker. */
bool tier_file_is_marked(int descriptor);

/* Collective, for a file with a tier or a marker. Without a tier, it drains what the marker names,
 * and gives NULL unless some of that remains. An error means that the file cannot be seen whole. */
int tier_file_open(const struct tier_file_options *options, struct tier_file **file,
                   struct fault *fault);

struct store *tier_file_store(struct tier_file *file);

/* Whether what it is given goes to the node's own storage, so that the pool gains little. */
bool tier_file_is_quick(const struct tier_file *file);

/* Replaces the option `shown_time`, for the close. */
void tier_file_show_time(struct tier_file *file, int64_t time);

/* Collective. The ranks that should be the file's homes, in order: those nearest to its data. Gives
 * their number, or 0 for all ranks in the usual order. The other ranks follow them in `homes`. */
int tier_file_choose_homes(struct tier_file *file, int64_t stripe_size, int *homes);

/* What the scheduler decided on this rank's node. */
struct stats_decision tier_file_decision(const struct tier_file *file);

enum tier_closing {
    TIER_CLOSE,  /* as the drain mode says */
    TIER_DRAIN,  /* the file stays open without Cistern, so the PFS must have it all */
    TIER_DISCARD /* the file is about to be deleted */
};

/* Collective, after the page cache has closed. */
int tier_file_close(struct tier_file *file, enum tier_closing closing);

/* Local. Deletes a file and what the job's nodes hold of it, by calling `delete_file`. */
int tier_delete(const char *path, int (*delete_file)(void *context), void *context);

/* Collective on MPI_COMM_WORLD: lets any open reach the parts on all of the job's nodes. */
void tier_introduce_job(const struct settings *settings);

/* In MPI_Finalize: finishes the background drains. */
int tier_finalize(void);

#endif
