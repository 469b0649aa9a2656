/* Parity over the closed parts of a set of nodes. Functions return 0 or an errno value. */
#ifndef CISTERN_CACHE_TIER_REDUNDANCY_PARITY_H
#define CISTERN_CACHE_TIER_REDUNDANCY_PARITY_H

#include "cache/tier/redundancy/erasure.h"
#include "cache/tier/redundancy/guard.h"

/* ---- fold.c ---- */

struct parity_set {
    char path[PATH_MAX];
    int64_t inode;
    int64_t family; /* the marker's, when the last writer had closed */
    struct erasure code;
    int own; /* this node's place among the members */
    struct holder members[];
};

/* Makes this node's share of the set's parity. The last member to finish puts the parity in the
 * place of the mirrors, unless the file has been opened for writing again. Where parity would save
 * no room, the mirrors stay; after an error too, with a warning. */
void parity_fold(struct tier *tier, const struct parity_set *set);

/* ---- unfold.c, for spare.c ---- */

struct parity_reader;

int parity_open(struct parity_reader **reader, const struct marker *marker,
                const struct holder *holder, const char *path, struct segments *extents);

/* ENODATA if too much of the set is lost. */
int parity_read(struct parity_reader *reader, char *data, struct extent range);

/* Accepts NULL. */
void parity_close(struct parity_reader *reader);

#endif
