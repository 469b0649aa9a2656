/* BTIO's grid, and one rank's share of it.
 *
 * The grid is a cube of points, x fastest, with five doubles at each. With p * p ranks it is cut
 * into p * p * p cells. Rank r owns the diagonal ((r mod p + c) mod p, (r div p - c) mod p, c) for
 * c < p: one cell in each layer, so its cells lie in the file in the order of c.
 */
#ifndef CISTERN_BENCHMARKS_BTIO_GRID_H
#define CISTERN_BENCHMARKS_BTIO_GRID_H

#include <stdint.h>

enum axis { Z, Y, X, AXES };
enum { COMPONENTS = 5, GHOSTS = 2 };

struct cell {
    int start[AXES], size[AXES]; /* in points */
};

/* The points of one cell that differ only in x: contiguous both in memory and in the file. */
struct row {
    int start[AXES];
    int length; /* in doubles */
    double *values;
};

struct grid {
    int side; /* points along an axis */
    int cell_count;
    struct cell *cells;
    int padded_side; /* of a cell in memory: the widest cell, and its ghost points */
    double *values;  /* [cell_count][padded_side][padded_side][padded_side][COMPONENTS] */
    int row_count;
    struct row *rows; /* of all the cells, in the order of the file */
};

/* Fails unless the ranks are a square, and few enough for every cell to have points. */
struct grid grid_create(int side, int rank, int ranks);
void grid_destroy(struct grid *grid);

/* Doubles in one dump of a whole grid. */
int64_t grid_dump_length(int side);

/* Where a row lies among all the doubles of all the dumps. */
int64_t grid_row_position(const struct grid *grid, const struct row *row, int dump);

#endif
