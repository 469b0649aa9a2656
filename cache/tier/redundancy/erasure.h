/* Reed-Solomon coding over a set of nodes, with ISA-L. No I/O.
 *
 * Each node's data is cut into cells. A row has one cell from every node: the first positions are
 * data, and the last `losses` are parity. Any `width` cells of a row give the others. Positions
 * rotate, so in a round of `nodes` rows each node has had each of them once:
 *
 *              node 0   node 1   node 2
 *      row 0   parity   data 0   data 1
 *      row 1   data 1   parity   data 0
 *      row 2   data 0   data 1   parity
 */
#ifndef CISTERN_CACHE_TIER_REDUNDANCY_ERASURE_H
#define CISTERN_CACHE_TIER_REDUNDANCY_ERASURE_H

#include <stdbool.h>

enum { ERASURE_MOST_NODES = 64 };

struct erasure {
    int nodes, losses;
};

/* False in a build without ISA-L, where nothing may be coded. */
bool erasure_is_built(void);

static inline int erasure_width(struct erasure code)
{
    return code.nodes - code.losses;
}

/* The row of a round in which a node has a position, and the node that has a position in a row. */
static inline int erasure_row(struct erasure code, int node, int position)
{
    return (node + 2 * code.nodes - code.losses - position) % code.nodes;
}

static inline int erasure_node(struct erasure code, int row, int position)
{
    return (row + code.losses + position) % code.nodes;
}

/* Adds a data cell to a parity cell, which starts as zeros. */
void erasure_add(struct erasure code, int position, const char *cell, int parity_position,
                 char *parity, int length);

/* Computes a data cell from `width` cells of its row, which are at these different positions. */
bool erasure_restore(struct erasure code, const int *positions, char *const *cells, int position,
                     char *cell, int length);

#endif
