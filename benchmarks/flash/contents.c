#include "benchmarks/flash/contents.h"

#include <stdio.h>
#include <stdlib.h>

#include "benchmarks/common/fail.h"

enum { MOST_DIMENSIONS = 4, PLOTTED_VARIABLES = 4 };
enum number { INTEGER, FLOAT, DOUBLE };

/* A first dimension of PER_BLOCK stands for the number of blocks; a 0 ends the dimensions. */
enum { PER_BLOCK = -1 };

struct dataset {
    const char *name;
    enum number number;
    int dimensions[MOST_DIMENSIONS];
};

/* These come before the variables in a checkpoint. */
static const struct dataset descriptions[] = {
    {"file format version", INTEGER, {1}},    {"integer parameters", INTEGER, {5}},
    {"real parameters", DOUBLE, {3}},         {"variable numbers", INTEGER, {VARIABLES}},
    {"refine level", INTEGER, {PER_BLOCK}},   {"node type", INTEGER, {PER_BLOCK}},
    {"neighbours", INTEGER, {PER_BLOCK, 15}}, {"coordinates", DOUBLE, {PER_BLOCK, 3}},
    {"block size", DOUBLE, {PER_BLOCK, 3}},   {"bounding box", DOUBLE, {PER_BLOCK, 3, 2}},
};

static const struct layout {
    const char *name;
    int descriptions, variables;
    enum number number; /* of the variables */
    bool corners;
} layouts[FLASH_FILES] = {
    [CHECKPOINT] = {"checkpoint", sizeof descriptions / sizeof *descriptions, VARIABLES, DOUBLE},
    [PLOT_CENTRES] = {"plot-centres", .variables = PLOTTED_VARIABLES, .number = FLOAT},
    [PLOT_CORNERS] = {"plot-corners", .variables = PLOTTED_VARIABLES, .number = FLOAT,
                      .corners = true},
};

const char *contents_file_name(enum flash_file file, int dump)
{
    static char name[64];
    snprintf(name, sizeof name, "%s-%04d.h5", layouts[file].name, dump);
    return name;
}

int contents_dataset_count(enum flash_file file)
{
    return layouts[file].descriptions + layouts[file].variables;
}

/* The elements of a dataset that one rank holds. */
struct span {
    int64_t first, count;
};

/* Gives the part its dataspaces, with the rank's elements selected. */
static struct span select_share(struct part *part, const struct mesh *mesh, const int *dimensions)
{
    hsize_t whole[MOST_DIMENSIONS], start[MOST_DIMENSIONS] = {0}, count[MOST_DIMENSIONS];
    int64_t row_length = 1;
    int used = 1;
    for (; used < MOST_DIMENSIONS && dimensions[used]; used++) {
        whole[used] = count[used] = dimensions[used];
        row_length *= dimensions[used];
    }
    part->is_header = dimensions[0] != PER_BLOCK;
    if (part->is_header) {
        whole[0] = dimensions[0];
        count[0] = mesh->first_block == 0 ? whole[0] : 0;
    } else {
        whole[0] = mesh->all_blocks;
        start[0] = mesh->first_block;
        count[0] = mesh->blocks;
    }
    part->selection.memory = HDF5(H5Screate_simple(used, count, NULL));
    part->selection.file = HDF5(H5Screate_simple(used, whole, NULL));
    hdf5_select(part->selection.file, H5S_SELECT_SET, start, count);
    return (struct span){(int64_t)start[0] * row_length, (int64_t)count[0] * row_length};
}

/* Takes over the values and narrows them, in place, to the file's type: HDF5 gives up collective
 * I/O if it has to convert. Adding the number of the dump makes every dump different. */
static void pack(struct part *part, enum number number, double *values, int64_t count, int dump)
{
    const hid_t types[] = {
        [INTEGER] = H5T_NATIVE_INT, [FLOAT] = H5T_NATIVE_FLOAT, [DOUBLE] = H5T_NATIVE_DOUBLE};
    char *bytes = (char *)values;
    for (int64_t i = 0; i < count; i++) {
        if (number == INTEGER)
            memcpy(bytes + i * sizeof(int), &(int){(int)(values[i] * (1 << 29)) + dump},
                   sizeof(int));
        else if (number == FLOAT)
            memcpy(bytes + i * sizeof(float), &(float){(float)(values[i] + dump)}, sizeof(float));
        else
            values[i] += dump;
    }
    part->type = types[number];
    part->data = values;
    part->size = count * H5Tget_size(part->type);
}

static struct part description_part(const struct mesh *mesh, int dump, int index)
{
    const struct dataset *dataset = &descriptions[index];
    const int64_t origin = (int64_t)(index + 1) << 48; /* far from the cells and from each other */
    struct part part = {0};
    snprintf(part.name, sizeof part.name, "%s", dataset->name);
    struct span span = select_share(&part, mesh, dataset->dimensions);
    double *values = allocate(span.count, sizeof *values);
    values_fill(values, span.count, origin + span.first);
    pack(&part, dataset->number, values, span.count, dump);
    return part;
}

static struct part variable_part(const struct mesh *mesh, int dump, const struct layout *layout,
                                 int variable)
{
    const int side = mesh->side + layout->corners;
    struct part part = {0};
    snprintf(part.name, sizeof part.name, "variable %02d", variable);
    struct span span = select_share(&part, mesh, (int[]){PER_BLOCK, side, side, side});
    double *values = allocate(span.count, sizeof *values);
    if (layout->corners)
        mesh_copy_corners(mesh, variable, values);
    else
        mesh_copy_centres(mesh, variable, values);
    pack(&part, layout->number, values, span.count, dump);
    return part;
}

struct part part_create(const struct mesh *mesh, int dump, enum flash_file file, int dataset)
{
    const struct layout *layout = &layouts[file];
    if (dataset < layout->descriptions)
        return description_part(mesh, dump, dataset);
    return variable_part(mesh, dump, layout, dataset - layout->descriptions);
}

void part_destroy(struct part *part)
{
    HDF5(H5Sclose(part->selection.memory));
    HDF5(H5Sclose(part->selection.file));
    free(part->data);
}
