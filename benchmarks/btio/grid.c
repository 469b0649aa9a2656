#include "benchmarks/btio/grid.h"

#include <stdlib.h>

#include "benchmarks/common/fail.h"

static int cells_per_axis(int side, int ranks)
{
    int root = 1;
    while (root * root < ranks)
        root++;
    if (root * root != ranks)
        fail("BTIO needs a square number of ranks (1, 4, 9, ...), not %d", ranks);
    if (root > side)
        fail("a grid of %d points a side is too small for %d ranks", side, ranks);
    return root;
}

/* The first (side mod count) cells on an axis are one point wider than the rest. */
static struct cell cell_at(int side, int count, const int index[AXES])
{
    const int width = side / count, wider = side % count;
    struct cell cell;
    for (int axis = 0; axis < AXES; axis++) {
        cell.start[axis] = index[axis] * width + (index[axis] < wider ? index[axis] : wider);
        cell.size[axis] = width + (index[axis] < wider);
    }
    return cell;
}

static void add_rows(struct grid *grid, int layer)
{
    const struct cell *cell = &grid->cells[layer];
    const int64_t padded = grid->padded_side;
    for (int z = 0; z < cell->size[Z]; z++) {
        for (int y = 0; y < cell->size[Y]; y++) {
            int64_t point = ((layer * padded + GHOSTS + z) * padded + GHOSTS + y) * padded + GHOSTS;
            grid->rows[grid->row_count++] = (struct row){
                .start = {[Z] = cell->start[Z] + z, [Y] = cell->start[Y] + y, [X] = cell->start[X]},
                .length = cell->size[X] * COMPONENTS,
                .values = grid->values + point * COMPONENTS,
            };
        }
    }
}

struct grid grid_create(int side, int rank, int ranks)
{
    const int count = cells_per_axis(side, ranks);
    const int widest = (side + count - 1) / count, padded = widest + 2 * GHOSTS;
    struct grid grid = {
        .side = side,
        .cell_count = count,
        .cells = allocate(count, sizeof(struct cell)),
        .padded_side = padded,
        .values = allocate(count * grid_dump_length(padded), sizeof(double)),
        .rows = allocate((size_t)side * widest, sizeof(struct row)),
    };
    for (int layer = 0; layer < count; layer++) {
        const int index[AXES] = {
            [Z] = layer,
            [Y] = (rank / count - layer + count) % count,
            [X] = (rank % count + layer) % count,
        };
        grid.cells[layer] = cell_at(side, count, index);
        add_rows(&grid, layer);
    }
    return grid;
}

void grid_destroy(struct grid *grid)
{
    free(grid->cells);
    free(grid->values);
    free(grid->rows);
}

int64_t grid_dump_length(int side)
{
    return (int64_t)side * side * side * COMPONENTS;
}

int64_t grid_row_position(const struct grid *grid, const struct row *row, int dump)
{
    int64_t point = dump;
    for (int axis = 0; axis < AXES; axis++)
        point = point * grid->side + row->start[axis];
    return point * COMPONENTS;
}
