/* What the page cache reads from and writes back to. Any thread may call a store, several at once.
 * Each function returns 0 or an errno value. */
#ifndef CISTERN_CACHE_STORE_H
#define CISTERN_CACHE_STORE_H

#include "runtime/counters.h"

#include <stdbool.h>

struct store_status {
    int64_t size;
    int64_t changed;        /* its time stamp */
    uint64_t device, inode; /* comparable within one node only */
};

struct store {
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
};

void pfs_store_init(struct pfs_store *pfs, int descriptor, struct counters *counters);

#endif
