#include "benchmarks/common/hdf5_file.h"

#include <mpi.h>

#include "benchmarks/common/fail.h"
#include "benchmarks/common/phase.h"

hid_t hdf5_require(hid_t result, const char *what)
{
    if (result < 0)
        fail("HDF5 failed on %s", what);
    return result;
}

void hdf5_select(hid_t space, H5S_seloper_t how, const hsize_t *start, const hsize_t *count)
{
    HDF5(H5Sselect_hyperslab(space, how, start, NULL, count, NULL));
}

static hid_t finish_call(hid_t result, const char *what)
{
    phase_leave_io(0);
    return hdf5_require(result, what);
}

static hid_t open_parallel(const char *path, bool create)
{
    hid_t access = HDF5(H5Pcreate(H5P_FILE_ACCESS));
    HDF5(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL));
    phase_enter_io();
    hid_t file = finish_call(create ? H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, access)
                                    : H5Fopen(path, H5F_ACC_RDONLY, access),
                             path);
    HDF5(H5Pclose(access));
    return file;
}

hid_t hdf5_create(const struct job *job, const char *name)
{
    return open_parallel(job_path(job, name), true);
}

hid_t hdf5_open_to_read(const struct job *job, const char *name)
{
    return open_parallel(job_path(job, name), false);
}

hid_t hdf5_create_dataset(hid_t file, const char *name, hid_t type, hid_t space)
{
    phase_enter_io();
    return finish_call(H5Dcreate2(file, name, type, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT),
                       name);
}

hid_t hdf5_open_dataset(hid_t file, const char *name)
{
    phase_enter_io();
    return finish_call(H5Dopen2(file, name, H5P_DEFAULT), name);
}

void hdf5_close_dataset(hid_t dataset)
{
    phase_enter_io();
    finish_call(H5Dclose(dataset), "H5Dclose");
}

static hid_t transfer_properties(bool collective)
{
    static hid_t together = H5I_INVALID_HID;
    if (!collective)
        return H5P_DEFAULT;
    if (together == H5I_INVALID_HID) {
        together = HDF5(H5Pcreate(H5P_DATASET_XFER));
        HDF5(H5Pset_dxpl_mpio(together, H5FD_MPIO_COLLECTIVE));
    }
    return together;
}

static int64_t selected_bytes(hid_t type, struct selection selection)
{
    return HDF5(H5Sget_select_npoints(selection.file)) * (int64_t)H5Tget_size(type);
}

void hdf5_read(hid_t dataset, hid_t type, struct selection selection, bool collective, void *data)
{
    hid_t properties = transfer_properties(collective);
    phase_enter_io();
    HDF5(H5Dread(dataset, type, selection.memory, selection.file, properties, data));
    phase_leave_io(selected_bytes(type, selection));
}

void hdf5_write(hid_t dataset, hid_t type, struct selection selection, bool collective,
                const void *data)
{
    hid_t properties = transfer_properties(collective);
    phase_enter_io();
    HDF5(H5Dwrite(dataset, type, selection.memory, selection.file, properties, data));
    phase_leave_io(selected_bytes(type, selection));
}

void hdf5_close(const struct job *job, hid_t file)
{
    unsigned intent;
    HDF5(H5Fget_intent(file, &intent));
    phase_enter_io();
    if (job->sync && (intent & H5F_ACC_RDWR))
        HDF5(H5Fflush(file, H5F_SCOPE_GLOBAL));
    finish_call(H5Fclose(file), "H5Fclose");
}

hid_t hdf5_open_to_check(const struct job *job, const char *name)
{
    const char *path = job_path(job, name);
    return hdf5_require(H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT), path);
}

hid_t hdf5_expect_dataset(hid_t file, const char *name, hid_t type, hid_t space)
{
    hid_t dataset = hdf5_require(H5Dopen2(file, name, H5P_DEFAULT), name);
    hid_t found_type = HDF5(H5Dget_type(dataset)), found_space = HDF5(H5Dget_space(dataset));
    if (!HDF5(H5Tequal(found_type, type)))
        fail("dataset '%s' has the wrong type", name);
    if (!HDF5(H5Sextent_equal(found_space, space)))
        fail("dataset '%s' has the wrong dimensions", name);
    HDF5(H5Sclose(found_space));
    HDF5(H5Tclose(found_type));
    return dataset;
}
