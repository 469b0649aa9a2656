/* Puts the data of lost nodes on the PFS, from their guards. It can be cut off anywhere and done
 * again: a holder leaves the marker only when the PFS durably has all that it had. */
#ifndef CISTERN_CACHE_TIER_REDUNDANCY_REBUILD_H
#define CISTERN_CACHE_TIER_REDUNDANCY_REBUILD_H

#include "cache/tier/tier.h"

struct rebuild {
    bool absent_is_lost; /* for a node that this process cannot reach */
    struct consent consent;
    struct progress *progress;

    /* Told what became of each lost holder, in a line that names the file. */
    void (*tell)(struct rebuild *rebuild, bool failure, const char *text);
};

/* `path` is the file's, or any other in its folder. */
void rebuild_file(struct rebuild *rebuild, const char *path, int64_t inode);

#endif
