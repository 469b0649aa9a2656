/* One independent write of many small extents, dealt to the ranks in turn, and then one read.
 *
 * Each rank reads the extents that the next one wrote.
 */
#include <stdlib.h>

#include "benchmarks/common/fail.h"
#include "benchmarks/common/phase.h"
#include "benchmarks/common/raw_file.h"

static const char file_name[] = "strided.raw";
static int64_t extents = 16 << 10, piece_size = 64;

static const struct parameter parameters[] = {
    {"extents", &extents, "extents in a rank's request", .least = 1, .most = 1 << 22},
    {"piece", &piece_size, "bytes in an extent", .least = sizeof(double), .most = 2048},
    {0},
};

static int piece_length(void)
{
    return (int)values_in("--piece", piece_size);
}

static int64_t position_of(const struct job *job, int owner, int64_t extent)
{
    return (extent * job->ranks + owner) * piece_length();
}

/* Opens the file with a view of one rank's extents. */
static MPI_File open_share(const struct job *job, int owner, int mode)
{
    const int sizes[] = {(int)extents, job->ranks * piece_length()};
    const int share[] = {(int)extents, piece_length()}, starts[] = {0, owner * piece_length()};
    MPI_File file = raw_open(job, file_name, mode);
    MPI_Datatype layout;
    MPI_Type_create_subarray(2, sizes, share, starts, MPI_ORDER_C, MPI_DOUBLE, &layout);
    MPI_Type_commit(&layout);
    raw_set_view(file, layout);
    MPI_Type_free(&layout);
    return file;
}

static void run(const struct job *job)
{
    const int length = piece_length(), count = (int)extents * length;
    const int next = (job->rank + 1) % job->ranks;
    double *values = allocate(count, sizeof *values);

    for (int64_t extent = 0; extent < extents; extent++)
        values_fill(values + extent * length, length, position_of(job, job->rank, extent));
    phase_begin("write");
    MPI_File file = open_share(job, job->rank, MPI_MODE_CREATE | MPI_MODE_RDWR);
    raw_write(file, 0, values, count);
    raw_close(job, file);
    phase_end();

    memset(values, 0, count * sizeof *values);
    phase_begin("read");
    file = open_share(job, next, MPI_MODE_RDONLY);
    raw_read(file, 0, values, count);
    raw_close(job, file);
    phase_end();
    for (int64_t extent = 0; extent < extents; extent++)
        values_verify(values + extent * length, length, position_of(job, next, extent));
    free(values);
}

static void check(const struct job *job)
{
    raw_check(job, file_name, position_of(job, 0, extents), NULL);
}

int main(int argc, char **argv)
{
    const struct benchmark benchmark = {
        .summary = "Each rank writes many interleaved extents in one call, then reads another's.",
        .parameters = parameters,
        .run = run,
        .check = check,
    };
    return benchmark_main(&benchmark, argc, argv);
}
