/* HDF5 files. Any error is fatal. */
#ifndef CISTERN_BENCHMARKS_HDF5_FILE_H
#define CISTERN_BENCHMARKS_HDF5_FILE_H

#include <hdf5.h>

#include "benchmarks/common/benchmark.h"

/* The result of an HDF5 call, which must not be negative. */
#define HDF5(call) hdf5_require((call), #call)
hid_t hdf5_require(hid_t result, const char *what);

struct selection {
    hid_t memory, file; /* dataspaces */
};

/* Makes a box of a dataspace its selection, or adds it to the selection. */
void hdf5_select(hid_t space, H5S_seloper_t how, const hsize_t *start, const hsize_t *count);

/* Through MPI-IO. The time of each call is charged to the current phase. */

hid_t hdf5_create(const struct job *job, const char *name);
hid_t hdf5_open_to_read(const struct job *job, const char *name);

hid_t hdf5_create_dataset(hid_t file, const char *name, hid_t type, hid_t space);
hid_t hdf5_open_dataset(hid_t file, const char *name);
void hdf5_close_dataset(hid_t dataset);

void hdf5_read(hid_t dataset, hid_t type, struct selection selection, bool collective, void *data);
void hdf5_write(hid_t dataset, hid_t type, struct selection selection, bool collective,
                const void *data);

/* Flushes first, which syncs, if the file is writable and the job wants it. */
void hdf5_close(const struct job *job, hid_t file);

/* Through POSIX, with no MPI. */

hid_t hdf5_open_to_check(const struct job *job, const char *name);

/* Opens a dataset, and fails unless it has this type and the extent of this dataspace. */
hid_t hdf5_expect_dataset(hid_t file, const char *name, hid_t type, hid_t space);

#endif
