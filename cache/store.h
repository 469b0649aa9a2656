/* What the page cache reads from and writes back to. Any thread may call a store, several at once.
 * Each function returns 0 or an errno value. */
#ifndef CISTERN_CACHE_STORE_H
#define CISTERN_CACHE_STORE_H

#include "runtime/counters.h"

#include <stdbool.h>

struct store_status {
    int64_t size;
    int64_t changed;        /* its time stamp */
    int64_t version;        /* differs after a change that the time stamp does not show */
    uint64_t device, inode; /* comparable within one node only */
};

struct store {
    /* Makes later reads show what others had published by the time `since`, by clock_now. Gives the
     * time up to which they do; NEVER if the store is always up to date. */
    int (*refresh)(struct store *store, int64_t since, int64_t *as_of);

    /* Gives zeros for holes, and past the end. */
    int (*read)(struct store *store, char *data, int64_t offset, int64_t length);
    int (*write)(struct store *store, const char *data, int64_t offset, int64_t length);

    /* Makes this process's writes durable. */
    int (*sync)(struct store *store);

    /* Makes them visible to a later open on any node, as closing does. */
    int (*publish)(struct store *store);

    int (*truncate)(struct store *store, int64_t size);

    /* Sets space aside, without changing any byte. May answer EOPNOTSUPP. */
    int (*reserve)(struct store *store, int64_t size);

    int (*status)(struct store *store, struct store_status *status);
};

/* A file on the parallel file system, through a descriptor that stays the caller's. */
struct pfs_store {
    struct store store;
    int descriptor;
    struct counters *counters;
    atomic_bool unsynced;
    bool is_nfs;
    _Atomic int64_t revalidated;
    _Atomic int64_t changed; /* the time stamp that the last status showed */
};

void pfs_store_init(struct pfs_store *pfs, int descriptor, bool is_nfs, struct counters *counters);

#endif
