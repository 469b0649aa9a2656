/* The I/O pattern of FLASH-IO: a block-structured mesh (mesh.h) is dumped through HDF5 as a
 * checkpoint and two plot files (contents.h). Each rank writes each dataset with one call. */
#include <stdlib.h>

#include "benchmarks/common/fail.h"
#include "benchmarks/common/phase.h"
#include "benchmarks/flash/contents.h"

static int64_t side = 8, least_blocks = 80, dumps = 1, collective;

static const struct parameter parameters[] = {
    {"side", &side, "cells along a block, usually 8 or 16", .least = 1, .most = 256},
    {"blocks", &least_blocks, "rank r owns this many, and r mod 3", .least = 1, .most = 1 << 20},
    {"dumps", &dumps, "sets of three files", .least = 1, .most = 9999},
    {"method", &collective, "how the ranks write", .choices = "independent|collective"},
    {0},
};

static void write_part(hid_t file, const struct part *part)
{
    hid_t dataset = hdf5_create_dataset(file, part->name, part->type, part->selection.file);
    if (part->size > 0)
        hdf5_write(dataset, part->type, part->selection, collective && !part->is_header,
                   part->data);
    hdf5_close_dataset(dataset);
}

static void write_file(const struct job *job, const struct mesh *mesh, int dump,
                       enum flash_file which)
{
    hid_t file = hdf5_create(job, contents_file_name(which, dump));
    for (int dataset = 0; dataset < contents_dataset_count(which); dataset++) {
        struct part part = part_create(mesh, dump, which, dataset);
        write_part(file, &part);
        part_destroy(&part);
    }
    hdf5_close(job, file);
}

static void run(const struct job *job)
{
    struct mesh mesh = mesh_create((int)side, (int)least_blocks, job->rank, job->ranks);
    phase_begin("write");
    for (int dump = 0; dump < dumps; dump++) {
        for (enum flash_file which = 0; which < FLASH_FILES; which++)
            write_file(job, &mesh, dump, which);
        job_compute(job);
    }
    phase_end();
    mesh_destroy(&mesh);
}

static bool file_holds(hid_t file, const struct part *part)
{
    const struct selection selection = part->selection;
    hid_t dataset = hdf5_expect_dataset(file, part->name, part->type, selection.file);
    void *found = allocate(part->size, 1);
    HDF5(H5Dread(dataset, part->type, selection.memory, selection.file, H5P_DEFAULT, found));
    bool same = memcmp(found, part->data, part->size) == 0;
    free(found);
    HDF5(H5Dclose(dataset));
    return same;
}

static void check_file(const struct job *job, const struct mesh *mesh, int dump,
                       enum flash_file which)
{
    const char *name = contents_file_name(which, dump);
    hid_t file = hdf5_open_to_check(job, name);
    for (int dataset = 0; dataset < contents_dataset_count(which); dataset++) {
        struct part part = part_create(mesh, dump, which, dataset);
        if (part.size > 0 && !file_holds(file, &part))
            fail("%s: dataset '%s' has wrong values", job_path(job, name), part.name);
        part_destroy(&part);
    }
    HDF5(H5Fclose(file));
}

static void check(const struct job *job)
{
    for (int rank = 0; rank < job->ranks; rank++) {
        struct mesh mesh = mesh_create((int)side, (int)least_blocks, rank, job->ranks);
        for (int dump = 0; dump < dumps; dump++)
            for (enum flash_file which = 0; which < FLASH_FILES; which++)
                check_file(job, &mesh, dump, which);
        mesh_destroy(&mesh);
    }
}

int main(int argc, char **argv)
{
    const struct benchmark benchmark = {
        .summary = "FLASH-IO: a checkpoint and two plot files of a mesh, through HDF5.",
        .parameters = parameters,
        .run = run,
        .check = check,
    };
    return benchmark_main(&benchmark, argc, argv);
}
