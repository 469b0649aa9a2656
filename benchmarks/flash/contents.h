/* What the three files of a FLASH dump contain. */
#ifndef CISTERN_BENCHMARKS_FLASH_CONTENTS_H
#define CISTERN_BENCHMARKS_FLASH_CONTENTS_H

#include "benchmarks/common/hdf5_file.h"
#include "benchmarks/flash/mesh.h"

enum flash_file { CHECKPOINT, PLOT_CENTRES, PLOT_CORNERS, FLASH_FILES };

/* One rank's part of one dataset, packed and ready to write. */
struct part {
    char name[32];
    hid_t type;
    bool is_header; /* rank 0 holds all of a header; other datasets are shared out by blocks */
    struct selection selection;
    void *data;
    size_t size; /* of the data, in bytes; 0 if the rank has none */
};

/* The name of a file, valid until the next call. */
const char *contents_file_name(enum flash_file file, int dump);

int contents_dataset_count(enum flash_file file);

struct part part_create(const struct mesh *mesh, int dump, enum flash_file file, int dataset);
void part_destroy(struct part *part);

#endif
