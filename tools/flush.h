/* The part of `cistern flush` that `cistern recover` ends with. */
#ifndef CISTERN_TOOLS_FLUSH_H
#define CISTERN_TOOLS_FLUSH_H

#include "tools/selection.h"

/* Collective. Drains the selected parts, and then drops the guards that this has made needless.
 * Returns how many parts it found to drain. */
int flush_selection(struct visit *visit, const struct selection *selection, struct consent consent);

#define TIER_COMMAND_SCOPE \
    "A folder means all under it. Under mpiexec it acts on every node. --tier needs no sizes."

#endif
