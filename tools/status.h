/* What other commands borrow from `cistern status`. */
#ifndef CISTERN_TOOLS_STATUS_H
#define CISTERN_TOOLS_STATUS_H

#include "tools/visit.h"

enum { STATUS_VERSION = 1 };

/* The "state" of a file, by enum entry_state. */
extern const char *const status_state_names[];

/* Collective. Writes the node's line of JSON, for the files that `names` select. */
void status_write_json(struct visit *visit, char *const *names);

/* What can be done about an orphan, in words that last until the next call. */
const char *status_orphan_advice(const struct tier_entry *entry);

#endif
