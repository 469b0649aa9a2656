#include "test/mpi/harness/files.h"

#include <stdlib.h>
#include <string.h>

static MPI_File open_with_hints(MPI_Comm group, const char *path, int mode, const char *hints)
{
    MPI_Info info = MPI_INFO_NULL;
    if (hints) {
        char *copy = strdup(hints);
        expect(copy != NULL);
        MPI_Info_create(&info);
        for (char *rest = copy; rest;) {
            char *value = strsep(&rest, ",");
            char *key = strsep(&value, "=");
            MPI_Info_set(info, key, value);
        }
        free(copy);
    }

    MPI_File file;
    expect_success(MPI_File_open(group, path, mode, info, &file));
    if (hints)
        MPI_Info_free(&info);
    return file;
}

MPI_File open_cached(MPI_Comm group, const char *path, int mode, const char *hints)
{
    MPI_File file = open_with_hints(group, path, mode, hints);
    expect_hint(file, "cistern_cache", "enable");
    return file;
}

MPI_File open_uncached(MPI_Comm group, const char *path, int mode, const char *hints)
{
    MPI_File file = open_with_hints(group, path, mode, hints);
    expect_hint(file, "cistern_cache", "disable");
    return file;
}

MPI_File open_test_file(const char *hints)
{
    return open_cached(MPI_COMM_WORLD, TEST_FILE, READ_WRITE, hints);
}

MPI_File open_old_test_file(int64_t size, int mode)
{
    if (rank == 0)
        store_pattern(TEST_FILE, 0, size, 0);
    barrier();
    return open_cached(MPI_COMM_WORLD, TEST_FILE, mode, NULL);
}

void close_together(MPI_File *file)
{
    expect_success(MPI_File_close(file));
    barrier();
}

void close_and_verify(MPI_File *file, int64_t size, int version)
{
    close_together(file);
    int64_t start = size * rank / RANKS, end = size * (rank + 1) / RANKS;
    expect_equal(stored_size(TEST_FILE), size);
    expect_stored_pattern(TEST_FILE, start, end - start, version);
    barrier();
}

void expect_hint(MPI_File file, const char *key, const char *expected)
{
    MPI_Info info;
    char value[MPI_MAX_INFO_VAL + 1];
    int found;
    expect_success(MPI_File_get_info(file, &info));
    MPI_Info_get(info, key, MPI_MAX_INFO_VAL, value, &found);
    MPI_Info_free(&info);
    if (!found || strcmp(value, expected) != 0)
        fail(HERE, "the hint %s is %s, not %s", key, found ? value : "missing", expected);
}

int64_t size_of(MPI_File file)
{
    MPI_Offset size;
    expect_success(MPI_File_get_size(file, &size));
    return size;
}

int64_t bytes_moved(const MPI_Status *status)
{
    MPI_Count bytes;
    MPI_Get_elements_x(status, MPI_BYTE, &bytes);
    return bytes;
}

void write_pattern(MPI_File file, int64_t offset, int64_t length, int version)
{
    MPI_Status status;
    uint8_t *bytes = pattern(offset, length, version);
    expect_success(MPI_File_write_at(file, offset, bytes, length, MPI_BYTE, &status));
    expect_equal(bytes_moved(&status), length);
    free(bytes);
}

void read_pattern(MPI_File file, int64_t offset, int64_t length, int version)
{
    MPI_Status status;
    uint8_t *bytes = allocate(length);
    expect_success(MPI_File_read_at(file, offset, bytes, length, MPI_BYTE, &status));
    expect_equal(bytes_moved(&status), length);
    expect_pattern(bytes, offset, length, version);
    free(bytes);
}

void write_in_steps(MPI_File file, int64_t offset, int64_t length, int64_t step, int version)
{
    for (int64_t done = 0; done < length; done += step)
        write_pattern(file, offset + done, least_of(step, length - done), version);
}

void read_in_steps(MPI_File file, int64_t offset, int64_t length, int64_t step, int version)
{
    for (int64_t done = 0; done < length; done += step)
        read_pattern(file, offset + done, least_of(step, length - done), version);
}

void exchange_and_close(MPI_File *file)
{
    const int64_t block = 100 * KIB + 1;
    write_pattern(*file, rank * block, block, 1);
    barrier();
    read_pattern(*file, (rank + 1) % RANKS * block, block, 1);
    close_and_verify(file, RANKS * block, 1);
}

void view_blocks(MPI_File file, int64_t start, int64_t block, int64_t stride)
{
    MPI_Datatype dense, spaced;
    MPI_Type_contiguous(block, MPI_BYTE, &dense);
    MPI_Type_create_resized(dense, 0, stride, &spaced);
    MPI_Type_commit(&spaced);
    MPI_Datatype shown = block == stride ? MPI_BYTE : spaced;
    expect_success(MPI_File_set_view(file, start, MPI_BYTE, shown, "native", MPI_INFO_NULL));
    MPI_Type_free(&spaced);
    MPI_Type_free(&dense);
}
