/* Reads a set of files in turn, round after round, as a solver cycles through its inputs.
 *
 * If they are a little too large for a cache, LRU evicts each one just before it is wanted again.
 * Each rank reads one contiguous share of a file. "prepare" also lists the opens, in plan.txt.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "benchmarks/common/fail.h"
#include "benchmarks/common/phase.h"
#include "benchmarks/common/raw_file.h"

static int64_t files = 13, size = 8 << 20, rounds = 10;

static const struct parameter parameters[] = {
    {"files", &files, "files in a round", .least = 1, .most = 9999},
    {"size", &size, "bytes in a file", .least = sizeof(double), .most = 1LL << 33},
    {"rounds", &rounds, "times that each file is read", .least = 1, .most = 1 << 20},
    {0},
};

static const char *file_name(int64_t number)
{
    static char name[32];
    snprintf(name, sizeof name, "input-%04" PRId64 ".raw", number);
    return name;
}

static int64_t file_length(void)
{
    return values_in("--size", size);
}

static void write_plan(const struct job *job)
{
    FILE *plan = fopen(job_path(job, "plan.txt"), "w");
    for (int64_t i = 0; plan && i < rounds * files; i++)
        fprintf(plan, "%s\n", job_path(job, file_name(i % files)));
    if (!plan || ferror(plan) || fclose(plan) != 0)
        fail("%s: %s", job_path(job, "plan.txt"), strerror(errno));
}

/* Each file goes on where the last one ended, so that one cannot pass for another. */
static void prepare(const struct job *job)
{
    for (int64_t number = 0; number < files; number++)
        raw_prepare(job, file_name(number), file_length(), number * file_length());
    write_plan(job);
}

static void run(const struct job *job)
{
    const int64_t length = file_length(), start = length * job->rank / job->ranks;
    const int count = (int)(length * (job->rank + 1) / job->ranks - start);
    double *values = allocate(count + 1, sizeof *values);

    phase_begin("read");
    for (int64_t round = 0; round < rounds; round++) {
        for (int64_t number = 0; number < files; number++) {
            MPI_File file = raw_open(job, file_name(number), MPI_MODE_RDONLY);
            raw_read(file, start, values, count);
            raw_close(job, file);
            values_verify(values, count, number * length + start);
        }
        job_compute(job);
    }
    phase_end();
    free(values);
}

static void check(const struct job *job)
{
    for (int64_t number = 0; number < files; number++)
        raw_check_from(job, file_name(number), file_length(), number * file_length());
}

int main(int argc, char **argv)
{
    const struct benchmark benchmark = {
        .summary = "Ranks read a set of files in turn, round after round.",
        .parameters = parameters,
        .prepare = prepare,
        .run = run,
        .check = check,
    };
    return benchmark_main(&benchmark, argc, argv);
}
