/* BTIO's file as one HDF5 dataset, [dump][z][y][x][component]. */
#include "benchmarks/btio/output.h"

#include <stdlib.h>

#include "benchmarks/common/fail.h"
#include "benchmarks/common/hdf5_file.h"

static const char file_name[] = "btio.h5", dataset_name[] = "solution";

struct output {
    struct access access;
    hid_t file, dataset;
    struct selection selection;
};

/* A series of cubes: the dumps in the file, or the padded cells in memory. */
static hid_t cubes_space(int cubes, int side)
{
    const hsize_t dimensions[] = {cubes, side, side, side, COMPONENTS};
    return HDF5(H5Screate_simple(AXES + 2, dimensions, NULL));
}

static void select_points(hid_t space, H5S_seloper_t how, int cube, const int start[AXES],
                          const int size[AXES])
{
    hdf5_select(space, how, (hsize_t[]){cube, start[Z], start[Y], start[X], 0},
                (hsize_t[]){1, size[Z], size[Y], size[X], COMPONENTS});
}

static hid_t cells_in_memory(const struct grid *grid)
{
    static const int past_ghosts[AXES] = {GHOSTS, GHOSTS, GHOSTS};
    hid_t space = cubes_space(grid->cell_count, grid->padded_side);
    HDF5(H5Sselect_none(space));
    for (int i = 0; i < grid->cell_count; i++)
        select_points(space, H5S_SELECT_OR, i, past_ghosts, grid->cells[i].size);
    return space;
}

static hid_t line_space(hsize_t length)
{
    return HDF5(H5Screate_simple(1, &length, NULL));
}

struct output *output_open(const struct access *access)
{
    const struct grid *grid = access->grid;
    struct output *output = allocate(1, sizeof *output);
    output->access = *access;
    output->selection = (struct selection){
        .memory = access->method == METHOD_FULL ? cells_in_memory(grid)
                                                : line_space(grid->side * COMPONENTS),
        .file = cubes_space(access->dumps, grid->side),
    };
    if (access->writing) {
        output->file = hdf5_create(access->job, file_name);
        output->dataset = hdf5_create_dataset(output->file, dataset_name, H5T_NATIVE_DOUBLE,
                                              output->selection.file);
    } else {
        output->file = hdf5_open_to_read(access->job, file_name);
        output->dataset = hdf5_open_dataset(output->file, dataset_name);
    }
    return output;
}

void output_close(struct output *output)
{
    HDF5(H5Sclose(output->selection.memory));
    HDF5(H5Sclose(output->selection.file));
    hdf5_close_dataset(output->dataset);
    hdf5_close(output->access.job, output->file);
    free(output);
}

static void transfer_selection(struct output *output, double *values)
{
    bool collective = output->access.method == METHOD_FULL;
    if (output->access.writing)
        hdf5_write(output->dataset, H5T_NATIVE_DOUBLE, output->selection, collective, values);
    else
        hdf5_read(output->dataset, H5T_NATIVE_DOUBLE, output->selection, collective, values);
}

void output_transfer_cells(struct output *output, int dump)
{
    const struct grid *grid = output->access.grid;
    HDF5(H5Sselect_none(output->selection.file));
    for (const struct cell *cell = grid->cells; cell < grid->cells + grid->cell_count; cell++)
        select_points(output->selection.file, H5S_SELECT_OR, dump, cell->start, cell->size);
    transfer_selection(output, grid->values);
}

void output_transfer_row(struct output *output, int dump, const struct row *row)
{
    const int size[AXES] = {[Z] = 1, [Y] = 1, [X] = row->length / COMPONENTS};
    select_points(output->selection.file, H5S_SELECT_SET, dump, row->start, size);
    hdf5_select(output->selection.memory, H5S_SELECT_SET, (hsize_t[]){0}, (hsize_t[]){row->length});
    transfer_selection(output, row->values);
}

void output_check(const struct job *job, int side, int dumps)
{
    const int origin[AXES] = {0}, whole[AXES] = {side, side, side};
    const int64_t length = grid_dump_length(side);
    double *values = allocate(length, sizeof *values);
    hid_t in_memory = cubes_space(1, side), in_file = cubes_space(dumps, side);
    hid_t file = hdf5_open_to_check(job, file_name);
    hid_t dataset = hdf5_expect_dataset(file, dataset_name, H5T_NATIVE_DOUBLE, in_file);
    for (int dump = 0; dump < dumps; dump++) {
        select_points(in_file, H5S_SELECT_SET, dump, origin, whole);
        HDF5(H5Dread(dataset, H5T_NATIVE_DOUBLE, in_memory, in_file, H5P_DEFAULT, values));
        values_verify(values, length, dump * length);
    }
    HDF5(H5Dclose(dataset));
    HDF5(H5Fclose(file));
    HDF5(H5Sclose(in_file));
    HDF5(H5Sclose(in_memory));
    free(values);
}
