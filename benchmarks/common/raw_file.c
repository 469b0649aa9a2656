#include "benchmarks/common/raw_file.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "benchmarks/common/fail.h"
#include "benchmarks/common/phase.h"

static void require_success(int error, const char *what)
{
    char text[MPI_MAX_ERROR_STRING];
    int length;
    if (error == MPI_SUCCESS)
        return;
    MPI_Error_string(error, text, &length);
    fail("%s: %s", what, text);
}

static void finish_call(int error, const char *what)
{
    phase_leave_io(0);
    require_success(error, what);
}

static void finish_transfer(int error, const char *what, const MPI_Status *status, int count,
                            MPI_Datatype type)
{
    MPI_Count item_size, moved;
    MPI_Type_size_x(type, &item_size);
    int64_t wanted = count * item_size;
    phase_leave_io(wanted);
    require_success(error, what);
    MPI_Get_elements_x(status, MPI_BYTE, &moved);
    if (moved != wanted)
        fail("%s moved %" PRId64 " bytes of %" PRId64, what, (int64_t)moved, wanted);
}

void raw_set_view(MPI_File file, MPI_Datatype layout)
{
    phase_enter_io();
    finish_call(MPI_File_set_view(file, 0, MPI_DOUBLE, layout, "native", MPI_INFO_NULL),
                "MPI_File_set_view");
}

MPI_File raw_open(const struct job *job, const char *name, int mode)
{
    const char *path = job_path(job, name);
    MPI_File file;
    phase_enter_io();
    finish_call(MPI_File_open(MPI_COMM_WORLD, path, mode, MPI_INFO_NULL, &file), path);
    raw_set_view(file, MPI_DOUBLE);
    return file;
}

void raw_set_atomic(MPI_File file)
{
    phase_enter_io();
    finish_call(MPI_File_set_atomicity(file, true), "MPI_File_set_atomicity");
}

void raw_read(MPI_File file, int64_t position, double *values, int count)
{
    MPI_Status status;
    phase_enter_io();
    int error = MPI_File_read_at(file, position, values, count, MPI_DOUBLE, &status);
    finish_transfer(error, "MPI_File_read_at", &status, count, MPI_DOUBLE);
}

void raw_write(MPI_File file, int64_t position, const double *values, int count)
{
    MPI_Status status;
    phase_enter_io();
    int error = MPI_File_write_at(file, position, values, count, MPI_DOUBLE, &status);
    finish_transfer(error, "MPI_File_write_at", &status, count, MPI_DOUBLE);
}

void raw_read_all(MPI_File file, int64_t position, double *values, MPI_Datatype layout)
{
    MPI_Status status;
    phase_enter_io();
    int error = MPI_File_read_at_all(file, position, values, 1, layout, &status);
    finish_transfer(error, "MPI_File_read_at_all", &status, 1, layout);
}

void raw_write_all(MPI_File file, int64_t position, const double *values, MPI_Datatype layout)
{
    MPI_Status status;
    phase_enter_io();
    int error = MPI_File_write_at_all(file, position, values, 1, layout, &status);
    finish_transfer(error, "MPI_File_write_at_all", &status, 1, layout);
}

void raw_close(const struct job *job, MPI_File file)
{
    int mode;
    require_success(MPI_File_get_amode(file, &mode), "MPI_File_get_amode");
    phase_enter_io();
    if (job->sync && !(mode & MPI_MODE_RDONLY))
        require_success(MPI_File_sync(file), "MPI_File_sync");
    finish_call(MPI_File_close(&file), "MPI_File_close");
}

/* A stream with a large buffer: on a shared file system every call is a round trip. */
static FILE *open_stream(const char *path, const char *mode)
{
    static char buffer[4 << 20];
    FILE *stream = fopen(path, mode);
    if (!stream)
        fail("%s: %s", path, strerror(errno));
    setvbuf(stream, buffer, _IOFBF, sizeof buffer);
    return stream;
}

void raw_prepare(const struct job *job, const char *name, int64_t count, int64_t first)
{
    const char *path = job_path(job, name);
    FILE *stream = open_stream(path, "wb");
    for (int64_t position = 0; position < count; position++) {
        double value = value_at(first + position);
        if (fwrite_unlocked(&value, sizeof value, 1, stream) != 1)
            fail("%s: %s", path, strerror(errno));
    }
    if (fflush(stream) != 0 || fsync(fileno(stream)) != 0 || fclose(stream) != 0)
        fail("%s: %s", path, strerror(errno));
}

static void check_values(const struct job *job, const char *name, int64_t count, int64_t first,
                         double (*expected)(const struct job *job, int64_t position))
{
    const char *path = job_path(job, name);
    const int64_t size = count * (int64_t)sizeof(double);
    FILE *stream = open_stream(path, "rb");
    struct stat status;
    if (fstat(fileno(stream), &status) != 0)
        fail("%s: %s", path, strerror(errno));
    if (status.st_size != size)
        fail("%s has %" PRId64 " bytes, not %" PRId64, path, (int64_t)status.st_size, size);

    for (int64_t position = 0; position < count; position++) {
        double found, wanted = expected ? expected(job, position) : value_at(first + position);
        if (fread_unlocked(&found, sizeof found, 1, stream) != 1)
            fail("%s: %s", path, ferror(stream) ? strerror(errno) : "the file ends early");
        if (found != wanted)
            fail("%s: value %" PRId64 " is %.17g, not %.17g", path, position, found, wanted);
    }
    fclose(stream);
}

void raw_check(const struct job *job, const char *name, int64_t count,
               double (*expected)(const struct job *job, int64_t position))
{
    check_values(job, name, count, 0, expected);
}

void raw_check_from(const struct job *job, const char *name, int64_t count, int64_t first)
{
    check_values(job, name, count, first, NULL);
}
