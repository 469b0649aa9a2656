/* BTIO's file as bare doubles, through MPI-IO. */
#include "benchmarks/btio/output.h"

#include <stdlib.h>

#include "benchmarks/common/fail.h"
#include "benchmarks/common/raw_file.h"

static const char file_name[] = "btio.raw";

struct output {
    struct access access;
    MPI_File file;
    MPI_Datatype in_memory, in_file; /* the rank's cells */
    int64_t share;                   /* doubles in those cells */
};

/* A cell as a subarray of a cube. */
static MPI_Datatype subarray(int side, const int start[AXES], const int size[AXES])
{
    const int sizes[] = {side, side, side, COMPONENTS};
    const int subsizes[] = {size[Z], size[Y], size[X], COMPONENTS};
    const int starts[] = {start[Z], start[Y], start[X], 0};
    MPI_Datatype type;
    MPI_Type_create_subarray(AXES + 1, sizes, subsizes, starts, MPI_ORDER_C, MPI_DOUBLE, &type);
    return type;
}

/* All of the rank's cells. In memory each has its own padded cube; in the file they share one. */
static MPI_Datatype cells_type(const struct grid *grid, bool in_memory)
{
    static const int past_ghosts[AXES] = {GHOSTS, GHOSTS, GHOSTS};
    const int count = grid->cell_count, side = in_memory ? grid->padded_side : grid->side;
    const MPI_Aint stride = in_memory ? grid_dump_length(side) * (MPI_Aint)sizeof(double) : 0;
    MPI_Datatype cells[count], all;
    MPI_Aint offsets[count];
    int ones[count];
    for (int i = 0; i < count; i++) {
        const struct cell *cell = &grid->cells[i];
        cells[i] = subarray(side, in_memory ? past_ghosts : cell->start, cell->size);
        offsets[i] = i * stride;
        ones[i] = 1;
    }
    MPI_Type_create_struct(count, ones, offsets, cells, &all);
    MPI_Type_commit(&all);
    for (int i = 0; i < count; i++)
        MPI_Type_free(&cells[i]);
    return all;
}

struct output *output_open(const struct access *access)
{
    const struct grid *grid = access->grid;
    const int mode = access->writing ? MPI_MODE_CREATE | MPI_MODE_WRONLY : MPI_MODE_RDONLY;
    struct output *output = allocate(1, sizeof *output);
    *output = (struct output){
        .access = *access,
        .file = raw_open(access->job, file_name, mode),
        .in_memory = cells_type(grid, true),
        .in_file = cells_type(grid, false),
    };
    for (int row = 0; row < grid->row_count; row++)
        output->share += grid->rows[row].length;
    if (access->method == METHOD_FULL)
        raw_set_view(output->file, output->in_file);
    return output;
}

void output_close(struct output *output)
{
    raw_close(output->access.job, output->file);
    MPI_Type_free(&output->in_memory);
    MPI_Type_free(&output->in_file);
    free(output);
}

void output_transfer_cells(struct output *output, int dump)
{
    double *values = output->access.grid->values;
    if (output->access.writing)
        raw_write_all(output->file, dump * output->share, values, output->in_memory);
    else
        raw_read_all(output->file, dump * output->share, values, output->in_memory);
}

void output_transfer_row(struct output *output, int dump, const struct row *row)
{
    int64_t position = grid_row_position(output->access.grid, row, dump);
    if (output->access.writing)
        raw_write(output->file, position, row->values, row->length);
    else
        raw_read(output->file, position, row->values, row->length);
}

void output_check(const struct job *job, int side, int dumps)
{
    raw_check(job, file_name, dumps * grid_dump_length(side), NULL);
}
