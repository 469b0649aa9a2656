/* Parallel HDF5, with no flush added. HDF5's serial driver, which uses POSIX, checks the files. */
#include <hdf5.h>
#include <stdlib.h>

#include "test/mpi/harness/files.h"

#define DATASET "values"
#define ROWS 16384 /* in all; each rank has a run of them */
#define ROW 64     /* bytes */
#define SHARE (ROWS / RANKS * (int64_t)ROW)

#define valid(call) check_valid(HERE, #call, call)

static hid_t check_valid(const char *source, int line, const char *call, hid_t result)
{
    check_range(source, line, call, result, 0, INT64_MAX);
    return result;
}

static hid_t create_file(void)
{
    hid_t access = valid(H5Pcreate(H5P_FILE_ACCESS));
    valid(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL));
    hid_t file = valid(H5Fcreate(TEST_FILE, H5F_ACC_TRUNC, H5P_DEFAULT, access));

    void *handle;
    valid(H5Fget_vfd_handle(file, access, &handle));
    expect_hint(*(MPI_File *)handle, "cistern_cache", "enable");
    expect_hint(*(MPI_File *)handle, "romio_visibility_immediate", "true");
    valid(H5Pclose(access));
    return file;
}

static hid_t create_dataset(hid_t file, hid_t layout)
{
    hid_t space = valid(H5Screate_simple(1, (hsize_t[]){RANKS * SHARE}, NULL));
    hid_t dataset =
        valid(H5Dcreate2(file, DATASET, H5T_NATIVE_UINT8, space, H5P_DEFAULT, layout, H5P_DEFAULT));
    valid(H5Sclose(space));
    return dataset;
}

/* Writes this rank's share, or reads and checks the next rank's. */
static void move_share(hid_t dataset, H5FD_mpio_xfer_t manner, bool reading)
{
    hsize_t start = (rank + reading) % RANKS * SHARE, length = SHARE;
    hid_t memory = valid(H5Screate_simple(1, &length, NULL));
    hid_t selection = valid(H5Dget_space(dataset));
    hid_t transfer = valid(H5Pcreate(H5P_DATASET_XFER));
    valid(H5Sselect_hyperslab(selection, H5S_SELECT_SET, &start, NULL, &length, NULL));
    valid(H5Pset_dxpl_mpio(transfer, manner));

    uint8_t *bytes = pattern(start, SHARE, !reading);
    if (reading)
        valid(H5Dread(dataset, H5T_NATIVE_UINT8, memory, selection, transfer, bytes));
    else
        valid(H5Dwrite(dataset, H5T_NATIVE_UINT8, memory, selection, transfer, bytes));
    expect_pattern(bytes, start, SHARE, 1);
    free(bytes);
    valid(H5Pclose(transfer));
    valid(H5Sclose(selection));
    valid(H5Sclose(memory));
}

static void verify_stored(void)
{
    if (rank != 0)
        return;
    uint8_t *bytes = allocate(RANKS * SHARE);
    hid_t file = valid(H5Fopen(TEST_FILE, H5F_ACC_RDONLY, H5P_DEFAULT));
    hid_t dataset = valid(H5Dopen2(file, DATASET, H5P_DEFAULT));
    valid(H5Dread(dataset, H5T_NATIVE_UINT8, H5S_ALL, H5S_ALL, H5P_DEFAULT, bytes));
    expect_pattern(bytes, 0, RANKS * SHARE, 1);
    valid(H5Dclose(dataset));
    valid(H5Fclose(file));
    free(bytes);
}

static void write_and_read_back(hid_t layout, H5FD_mpio_xfer_t manner)
{
    hid_t file = create_file();
    hid_t dataset = create_dataset(file, layout);
    move_share(dataset, manner, false);
    barrier();
    move_share(dataset, manner, true);
    valid(H5Dclose(dataset));
    valid(H5Fclose(file));
}

static void independent_writes(void)
{
    write_and_read_back(H5P_DEFAULT, H5FD_MPIO_INDEPENDENT);
}

static void many_compressed_chunks(void)
{
    hid_t layout = valid(H5Pcreate(H5P_DATASET_CREATE));
    valid(H5Pset_chunk(layout, 1, (hsize_t[]){ROW}));
    valid(H5Pset_deflate(layout, 1));
    write_and_read_back(layout, H5FD_MPIO_COLLECTIVE);
    valid(H5Pclose(layout));
}

/* HDF5 closes the file from inside MPI_Finalize, and writes its metadata only then. */
static void file_left_open(void)
{
    move_share(create_dataset(create_file(), H5P_DEFAULT), H5FD_MPIO_INDEPENDENT, false);
}

const struct test_case test_cases[] = {
    {CASE(independent_writes), .after_finalize = verify_stored},
    {CASE(many_compressed_chunks), .after_finalize = verify_stored},
    {CASE(file_left_open), .after_finalize = verify_stored},
    {0},
};
