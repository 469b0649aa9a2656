/* Creates many small files, each shared by all ranks, so that opening and closing is the work.
 *
 * Each rank writes one piece of each file. The files are taken in groups that are open together.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "benchmarks/common/fail.h"
#include "benchmarks/common/phase.h"
#include "benchmarks/common/raw_file.h"

static int64_t files = 200, at_once = 1, piece_size = 4096;

static const struct parameter parameters[] = {
    {"files", &files, "files in all", .least = 1, .most = 9999},
    {"at-once", &at_once, "files that are open together", .least = 1, .most = 9999},
    {"piece", &piece_size, "bytes from each rank", .least = sizeof(double), .most = 1 << 30},
    {0},
};

static const char *file_name(int64_t number)
{
    static char name[32];
    snprintf(name, sizeof name, "small-%04" PRId64 ".raw", number);
    return name;
}

static void run(const struct job *job)
{
    const int length = (int)values_in("--piece", piece_size);
    double *values = allocate(length, sizeof *values);
    MPI_File *group = allocate(at_once, sizeof(MPI_File));

    phase_begin("write");
    for (int64_t first = 0; first < files; first += at_once) {
        const int64_t count = files - first < at_once ? files - first : at_once;
        for (int64_t i = 0; i < count; i++)
            group[i] = raw_open(job, file_name(first + i), MPI_MODE_CREATE | MPI_MODE_WRONLY);
        for (int64_t i = 0; i < count; i++) {
            values_fill(values, length, ((first + i) * job->ranks + job->rank) * length);
            raw_write(group[i], (int64_t)job->rank * length, values, length);
        }
        for (int64_t i = 0; i < count; i++)
            raw_close(job, group[i]);
        job_compute(job);
    }
    phase_end();
    free(group);
    free(values);
}

static void check(const struct job *job)
{
    const int64_t length = job->ranks * values_in("--piece", piece_size);
    for (int64_t number = 0; number < files; number++)
        raw_check_from(job, file_name(number), length, number * length);
}

int main(int argc, char **argv)
{
    const struct benchmark benchmark = {
        .summary = "Ranks create many small files together. A group of files counts as a dump.",
        .parameters = parameters,
        .run = run,
        .check = check,
    };
    return benchmark_main(&benchmark, argc, argv);
}
