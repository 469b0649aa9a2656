/* The sliding window: every rank reads and changes what the others wrote just before.
 *
 * With n ranks the file is cut into segments of n pairs of pages. In step j of a segment, rank r
 * reads, changes and writes pair (r + j) mod n, and a barrier ends the step. Atomic mode is what
 * makes this correct under MPI's rules.
 */
#include <stdlib.h>

#include "benchmarks/common/fail.h"
#include "benchmarks/common/phase.h"
#include "benchmarks/common/raw_file.h"

static const char file_name[] = "window.raw";
static int64_t size = 64 << 20, page_size = 256 << 10;

static const struct parameter parameters[] = {
    {"size", &size, "bytes in the file, rounded up to segments", .least = 1, .most = 1LL << 50},
    {"page", &page_size, "bytes in a page", .least = sizeof(double), .most = 1 << 29},
    {0},
};

static int pair_length(void)
{
    return (int)(2 * values_in("--page", page_size));
}

static int64_t file_length(const struct job *job)
{
    int64_t segment_size = 2 * page_size * job->ranks;
    int64_t segments = (size + segment_size - 1) / segment_size;
    return segments * job->ranks * pair_length();
}

/* Changes do not commute, so the file shows one that was lost or came out of turn. */
static double changed(double value, int rank)
{
    return 0.999 * value + rank + 1;
}

static double final_value(const struct job *job, int64_t position)
{
    int pair = (int)(position / pair_length() % job->ranks);
    double value = value_at(position);
    for (int step = 0; step < job->ranks; step++)
        value = changed(value, (pair - step + job->ranks) % job->ranks);
    return value;
}

static void prepare(const struct job *job)
{
    raw_prepare(job, file_name, file_length(job), 0);
}

static void run(const struct job *job)
{
    const int64_t end = file_length(job);
    const int length = pair_length();
    double *pair = allocate(length, sizeof *pair);

    phase_begin("update");
    MPI_File file = raw_open(job, file_name, MPI_MODE_RDWR);
    raw_set_atomic(file);
    for (int64_t segment = 0; segment < end; segment += (int64_t)job->ranks * length) {
        for (int step = 0; step < job->ranks; step++) {
            int64_t position = segment + (int64_t)((job->rank + step) % job->ranks) * length;
            raw_read(file, position, pair, length);
            for (int i = 0; i < length; i++)
                pair[i] = changed(pair[i], job->rank);
            raw_write(file, position, pair, length);
            MPI_Barrier(MPI_COMM_WORLD);
        }
        job_compute(job);
    }
    raw_close(job, file);
    phase_end();
    free(pair);
}

static void check(const struct job *job)
{
    raw_check(job, file_name, file_length(job), final_value);
}

int main(int argc, char **argv)
{
    const struct benchmark benchmark = {
        .summary = "Ranks take turns to update each pair of pages. A segment counts as a dump.",
        .parameters = parameters,
        .prepare = prepare,
        .run = run,
        .check = check,
    };
    return benchmark_main(&benchmark, argc, argv);
}
