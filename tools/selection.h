/* The parts in a node's tier that the names on a command line mean. */
#ifndef CISTERN_TOOLS_SELECTION_H
#define CISTERN_TOOLS_SELECTION_H

#include "tools/visit.h"

struct selection {
    struct tier_listing listing;
    const struct tier_entry **entries; /* in the order of their paths */
    int count;
    bool listed; /* false if this rank has no tier, or could not read it */
};

/* Collective. A name means a file by its real path, even if it is gone, or all under a folder; no
 * names mean all. A name that neither exists nor is known to any node is a failure. */
void selection_make(struct visit *visit, char *const *names, struct selection *selection);
void selection_free(struct selection *selection);

#endif
