/* Redundancy. A dirty part may have guards on other nodes: parts from which it can be rebuilt.
 * The marker names them, and says how each holder is protected:
 *
 *                guard_appoint            parity_fold
 *         NONE -----------------> COPIES -------------> PARITY
 *                                    |                     |
 *                                    `-------> PFS <-------'
 *                          guard_cover, when the guards cannot take a change
 *
 *     COPIES   each guard is a mirror: the same bytes at the same offsets, under the same id
 *     PARITY   the parts of a set of nodes are coded together, and each node keeps some parity
 *     PFS      every sync also writes the part's changes to the file itself
 *
 * Invariants:
 *   1. Every change to a guarded part is noted as an exposure, until its protection has it.
 *   2. When a sync returns, the protection has what it covered, or the mirrors know what they lack.
 *   3. Parity is made of closed parts only, since an overwrite would ruin it for the other members.
 *      Whatever is rebuilt from it is checked against a CRC.
 *   4. A guard is dropped only once the marker does not name it.
 *   5. A request to a guard never waits for a request to another node.
 *
 * Any thread may call these. They return 0 or an errno value. */
#ifndef CISTERN_CACHE_TIER_REDUNDANCY_GUARD_H
#define CISTERN_CACHE_TIER_REDUNDANCY_GUARD_H

#include "cache/tier/marker.h"
#include "cache/tier/part.h"
#include "runtime/message.h"

struct tier;

/* ---- cover.c: the node that holds the part ---- */

/* Names mirrors for a new holder: on the next `count` nodes of the job. */
int guard_appoint(struct marker *marker, struct holder *holder, int count);

/* Makes those mirrors, once the marker has been saved. A failure shows at the first cover. */
void guard_begin(struct catalogue *catalogue, int64_t id);

/* Brings a part's protection up to date. Does nothing to a part that is not guarded. */
int guard_cover(struct catalogue *catalogue, int64_t id);

/* Sends the mirrors what they lack, without making it durable. A failure shows at the next cover.
 */
void guard_send_ahead(struct catalogue *catalogue, int64_t id);

/* Only tells the mirrors what they lack. After any error, call guard_cover. */
int guard_promise(struct catalogue *catalogue, int64_t id);

/* As marker_save. Then it unlocks the marker, and removes the guards that this has ceased to name,
 * where their nodes can be reached. */
int guard_save_marker(struct marker *marker, struct fault *fault);

/* ---- keeping.c: the node that holds a guard ---- */

/* The requests of part_service.h from ASK_MIRROR_BEGIN on. */
int guard_answer(struct catalogue *catalogue, struct message *message, const char *data);

/* Writes to a guard, evicting for it. ENOSPC unless it all fits. */
int guard_store(struct tier *tier, struct part *part, enum part_state state, const char *data,
                struct extent range);

enum guard_standing {
    GUARD_NEEDED,
    GUARD_ORPHANED, /* its file has been changed or removed, but the marker may still name it */
    GUARD_OBSOLETE
};

enum guard_standing guard_standing(const struct part_record *record);

/* Removes a guard if its standing is `least` or worse. EBUSY if it stays. */
int guard_remove(struct catalogue *catalogue, int64_t id, enum guard_standing least);

/* ---- spare.c: reading a part's bytes back from its guards ---- */

struct spare {
    struct segments extents; /* what the part had */
    struct extent debt;      /* within this, the spare lacks some of the part's last changes */

    /* spare.c's own. */
    struct holder *mirrors;
    int mirror_count;
    struct parity_reader *parity;
};

/* The marker need not be locked, and must outlast the spare. ENODATA if no guard answers. Call
 * spare_close whatever the outcome. */
int spare_open(struct spare *spare, const struct marker *marker, const struct holder *holder,
               const char *path);
int spare_read(struct spare *spare, char *data, struct extent range);
void spare_close(struct spare *spare);

/* A part_gap's `mend`: gets damaged bytes of a dirty part from its protection, or else warns. */
int spare_mend(struct part_gap *gap, struct part *part, char *data, struct extent extent,
               int error);

/* The same, without a word. */
bool spare_fetch(struct part *part, char *data, struct extent extent);

#endif
