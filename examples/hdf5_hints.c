/* Parallel HDF5 hands the hints of a file access list to MPI-IO, and so to Cistern. */
#include <hdf5.h>
#include <mpi.h>

enum { ROWS_EACH = 1000, COLUMNS = 64 };

/* HDF5 has printed what went wrong. */
static hid_t checked(hid_t result)
{
    if (result < 0)
        MPI_Abort(MPI_COMM_WORLD, 1);
    return result;
}

static hid_t create_file(const char *name)
{
    MPI_Info hints;
    hid_t access = checked(H5Pcreate(H5P_FILE_ACCESS));

    MPI_Info_create(&hints);
    MPI_Info_set(hints, "cistern_pool_size", "32M");
    checked(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, hints));
    MPI_Info_free(&hints);

    hid_t file = checked(H5Fcreate(name, H5F_ACC_TRUNC, H5P_DEFAULT, access));
    checked(H5Pclose(access));
    return file;
}

int main(int argc, char **argv)
{
    int rank, ranks, values[COLUMNS];

    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);

    hsize_t whole[] = {(hsize_t)ROWS_EACH * ranks, COLUMNS}, one_row[] = {1, COLUMNS};
    hid_t file = create_file("table.h5");
    hid_t in_file = checked(H5Screate_simple(2, whole, NULL));
    hid_t in_memory = checked(H5Screate_simple(2, one_row, NULL));
    hid_t table = checked(
        H5Dcreate2(file, "table", H5T_NATIVE_INT, in_file, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));

    for (int row = rank; row < ROWS_EACH * ranks; row += ranks) {
        hsize_t start[] = {row, 0};

        for (int i = 0; i < COLUMNS; i++)
            values[i] = row * COLUMNS + i;
        checked(H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start, NULL, one_row, NULL));
        checked(H5Dwrite(table, H5T_NATIVE_INT, in_memory, in_file, H5P_DEFAULT, values));
    }

    checked(H5Dclose(table));
    checked(H5Sclose(in_memory));
    checked(H5Sclose(in_file));
    checked(H5Fclose(file));
    MPI_Finalize();
    return 0;
}
