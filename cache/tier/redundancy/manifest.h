/* What a set's parity is made of. Each member's extents are packed end to end, and the result is
 * cut into cells. Every parity part of the set starts with the same manifest, as 64-bit words:
 *
 *     length in words, format, the marker's family, nodes, losses
 *     for each member: its part, its number of extents, and for each: start, end, packed offset
 *
 * Slots follow, from the next whole block: a parity cell, and a block with the CRCs of its row's
 * data cells. No I/O. Functions return 0 or an errno value. */
#ifndef CISTERN_CACHE_TIER_REDUNDANCY_MANIFEST_H
#define CISTERN_CACHE_TIER_REDUNDANCY_MANIFEST_H

#include "cache/tier/checked_file.h"
#include "cache/tier/part.h"
#include "cache/tier/redundancy/erasure.h"

struct packed_extent {
    struct extent extent;
    int64_t packed;
};

struct manifest {
    int64_t *words; /* from malloc */

    /* What manifest_index finds in them. */
    int64_t set; /* an id that depends on every word */
    struct erasure code;
    struct set_member {
        int64_t part, count;
        const struct packed_extent *extents;
    } members[ERASURE_MOST_NODES];
    int64_t bytes; /* of all members */
    int64_t cell, rounds;
};

#define MANIFEST_MOST_WORDS (INT64_C(1) << 25)

/* Call manifest_add for each node, then manifest_index. The caller frees `words`. */
int manifest_begin(struct manifest *manifest, struct erasure code, int64_t family);
int manifest_add(struct manifest *manifest, int64_t part, const struct segments *extents);

/* EUCLEAN if the words make no sense, and EPROTONOSUPPORT if they are of a newer format. */
int manifest_index(struct manifest *manifest);

static inline int64_t manifest_size(const struct manifest *manifest)
{
    return manifest->words[0] * (int64_t)sizeof(int64_t);
}

/* Where a node keeps the parity cell that it has at a position in a round. */
struct extent manifest_slot(const struct manifest *manifest, int64_t round, int position);

/* Zeroes a data cell, and calls `fill` for each of its pieces, with their extents in the file. */
int manifest_fill_cell(const struct manifest *manifest, int node, int64_t round, int position,
                       char *cell, struct part_gap *fill);

/* The packed offset of a range that lies within one of a node's extents, or else -1. */
int64_t manifest_pack(const struct manifest *manifest, int node, struct extent range);

#endif
