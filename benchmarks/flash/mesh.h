/* One rank's blocks of the FLASH mesh. A block is a cube of cells with guard cells all round, and
 * every cell holds value_at() of its place in the mesh of all ranks. */
#ifndef CISTERN_BENCHMARKS_FLASH_MESH_H
#define CISTERN_BENCHMARKS_FLASH_MESH_H

#include <stdint.h>

enum { VARIABLES = 24, GUARDS = 4 };

struct mesh {
    int side; /* cells along a block, without the guards */
    int64_t first_block, blocks, all_blocks;
    double *cells; /* [block][variable][z][y][x], with the guards */
};

/* Rank r owns least_blocks + r mod 3 blocks. */
struct mesh mesh_create(int side, int least_blocks, int rank, int ranks);
void mesh_destroy(struct mesh *mesh);

/* These copy one variable of all the rank's blocks, as [block][z][y][x], leaving out the guards.
 * There are side + 1 corners along a block, each the mean of the eight cells that meet there. */
void mesh_copy_centres(const struct mesh *mesh, int variable, double *values);
void mesh_copy_corners(const struct mesh *mesh, int variable, double *values);

#endif
