/* Independent writes of equal pieces, dealt to the ranks in turn, and then reads of them.
 *
 * Small pieces are the worst case for a shared file system; large ones leave a cache nothing to
 * gain. Each rank reads the pieces that the next one wrote.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "benchmarks/common/fail.h"
#include "benchmarks/common/phase.h"
#include "benchmarks/common/raw_file.h"

static const char file_name[] = "interleaved.raw";
enum { BOTH, WRITE_ONLY, READ_ONLY };
static int64_t size = 16 << 20, piece_size = 512, dumps = 1, phases = BOTH;

static const struct parameter parameters[] = {
    {"size", &size, "bytes in a dump", .least = sizeof(double), .most = 1LL << 42},
    {"piece", &piece_size, "bytes in a call", .least = sizeof(double), .most = 1 << 30},
    {"dumps", &dumps, "dumps, one after another in the file", .least = 1, .most = 1 << 20},
    {"phases", &phases, "what to do; \"prepare\" makes the file for a read",
     .choices = "both|write|read"},
    {0},
};

static int piece_length(void)
{
    return (int)values_in("--piece", piece_size);
}

static int64_t pieces_in_dump(void)
{
    if (size % piece_size != 0)
        fail("--size: %" PRId64 " is not a multiple of the piece, %" PRId64, size, piece_size);
    return size / piece_size;
}

static void write_dumps(const struct job *job, int64_t pieces, double *values)
{
    const int length = piece_length();
    phase_begin("write");
    MPI_File file = raw_open(job, file_name, MPI_MODE_CREATE | MPI_MODE_WRONLY);
    for (int64_t dump = 0; dump < dumps; dump++) {
        for (int64_t piece = job->rank; piece < pieces; piece += job->ranks) {
            int64_t position = (dump * pieces + piece) * length;
            values_fill(values, length, position);
            raw_write(file, position, values, length);
        }
        job_compute(job);
    }
    raw_close(job, file);
    phase_end();
}

static void read_dumps(const struct job *job, int64_t pieces, double *values)
{
    const int length = piece_length();
    phase_begin("read");
    MPI_File file = raw_open(job, file_name, MPI_MODE_RDONLY);
    for (int64_t dump = 0; dump < dumps; dump++) {
        for (int64_t piece = (job->rank + 1) % job->ranks; piece < pieces; piece += job->ranks) {
            int64_t position = (dump * pieces + piece) * length;
            raw_read(file, position, values, length);
            values_verify(values, length, position);
        }
    }
    raw_close(job, file);
    phase_end();
}

static void prepare(const struct job *job)
{
    if (phases == READ_ONLY)
        raw_prepare(job, file_name, dumps * pieces_in_dump() * piece_length(), 0);
}

static void run(const struct job *job)
{
    int64_t pieces = pieces_in_dump();
    double *values = allocate(piece_length(), sizeof *values);
    if (phases != READ_ONLY)
        write_dumps(job, pieces, values);
    if (phases != WRITE_ONLY)
        read_dumps(job, pieces, values);
    free(values);
}

static void check(const struct job *job)
{
    raw_check(job, file_name, dumps * pieces_in_dump() * piece_length(), NULL);
}

int main(int argc, char **argv)
{
    const struct benchmark benchmark = {
        .summary = "Ranks write interleaved pieces independently, then read each other's.",
        .parameters = parameters,
        .prepare = prepare,
        .run = run,
        .check = check,
    };
    return benchmark_main(&benchmark, argc, argv);
}
