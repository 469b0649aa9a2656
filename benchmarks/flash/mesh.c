#include "benchmarks/flash/mesh.h"

#include <stdlib.h>

#include "benchmarks/common/benchmark.h"
#include "benchmarks/common/fail.h"

static int64_t blocks_of(int least_blocks, int rank)
{
    return least_blocks + rank % 3;
}

struct mesh mesh_create(int side, int least_blocks, int rank, int ranks)
{
    const int64_t padded = side + 2 * GUARDS, block_length = VARIABLES * padded * padded * padded;
    struct mesh mesh = {.side = side, .blocks = blocks_of(least_blocks, rank)};
    for (int other = 0; other < ranks; other++) {
        if (other == rank)
            mesh.first_block = mesh.all_blocks;
        mesh.all_blocks += blocks_of(least_blocks, other);
    }
    mesh.cells = allocate(mesh.blocks * block_length, sizeof *mesh.cells);
    values_fill(mesh.cells, mesh.blocks * block_length, mesh.first_block * block_length);
    return mesh;
}

void mesh_destroy(struct mesh *mesh)
{
    free(mesh->cells);
}

/* The cell at x = 0 of a row. Coordinates below 0, or from the side on, name guard cells. */
static const double *row_at(const struct mesh *mesh, int64_t block, int variable, int z, int y)
{
    const int64_t padded = mesh->side + 2 * GUARDS, cube = block * VARIABLES + variable;
    return mesh->cells + ((cube * padded + GUARDS + z) * padded + GUARDS + y) * padded + GUARDS;
}

void mesh_copy_centres(const struct mesh *mesh, int variable, double *values)
{
    for (int64_t block = 0; block < mesh->blocks; block++)
        for (int z = 0; z < mesh->side; z++)
            for (int y = 0; y < mesh->side; y++, values += mesh->side)
                memcpy(values, row_at(mesh, block, variable, z, y), mesh->side * sizeof *values);
}

static void copy_corner_row(const struct mesh *mesh, int64_t block, int variable, int z, int y,
                            double *values)
{
    const double *rows[] = {
        row_at(mesh, block, variable, z - 1, y - 1),
        row_at(mesh, block, variable, z - 1, y),
        row_at(mesh, block, variable, z, y - 1),
        row_at(mesh, block, variable, z, y),
    };
    for (int x = 0; x <= mesh->side; x++) {
        double sum = 0;
        for (size_t i = 0; i < sizeof rows / sizeof *rows; i++)
            sum += rows[i][x - 1] + rows[i][x];
        values[x] = sum / 8;
    }
}

void mesh_copy_corners(const struct mesh *mesh, int variable, double *values)
{
    for (int64_t block = 0; block < mesh->blocks; block++)
        for (int z = 0; z <= mesh->side; z++)
            for (int y = 0; y <= mesh->side; y++, values += mesh->side + 1)
                copy_corner_row(mesh, block, variable, z, y, values);
}
