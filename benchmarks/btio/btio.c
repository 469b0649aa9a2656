/* The I/O pattern of BTIO, from the NAS Parallel Benchmarks, without the solver: dumps of a grid
 * (grid.h) are written one after another to a file (output.h), and then all are read back. */
#include "benchmarks/btio/output.h"
#include "benchmarks/common/phase.h"

static const int class_sides[] = {24, 12, 64, 102};
static int64_t problem_class, side_override, dumps = 40, method, no_read;

static const struct parameter parameters[] = {
    {"class", &problem_class, "24, 12, 64 or 102 points a side", .choices = "W|S|A|B"},
    {"side", &side_override, "points a side; 0 leaves it to the class", .most = 2048},
    {"dumps", &dumps, "dumps of the grid", .least = 1, .most = 1 << 20},
    {"method", &method, "collective dumps or independent rows", .choices = "full|simple"},
    {"no-read", &no_read, "do not read the dumps back", .flag = true},
    {0},
};

static int grid_side(void)
{
    return side_override ? (int)side_override : class_sides[problem_class];
}

static void transfer_dump(struct output *output, const struct grid *grid, int dump)
{
    if (method == METHOD_FULL) {
        output_transfer_cells(output, dump);
        return;
    }
    for (int row = 0; row < grid->row_count; row++)
        output_transfer_row(output, dump, &grid->rows[row]);
}

static void write_dumps(const struct access *access)
{
    const struct grid *grid = access->grid;
    phase_begin("write");
    struct output *output = output_open(access);
    for (int dump = 0; dump < dumps; dump++) {
        for (const struct row *row = grid->rows; row < grid->rows + grid->row_count; row++)
            values_fill(row->values, row->length, grid_row_position(grid, row, dump));
        transfer_dump(output, grid, dump);
        job_compute(access->job);
    }
    output_close(output);
    phase_end();
}

static void read_dumps(const struct access *access)
{
    const struct grid *grid = access->grid;
    phase_begin("read");
    struct output *output = output_open(access);
    for (int dump = 0; dump < dumps; dump++) {
        transfer_dump(output, grid, dump);
        for (const struct row *row = grid->rows; row < grid->rows + grid->row_count; row++)
            values_verify(row->values, row->length, grid_row_position(grid, row, dump));
    }
    output_close(output);
    phase_end();
}

/* Each phase has a fresh grid, so that what was written cannot pass for what was read. */
static void run_phase(const struct job *job, bool writing)
{
    struct grid grid = grid_create(grid_side(), job->rank, job->ranks);
    const struct access access = {
        .job = job,
        .grid = &grid,
        .dumps = (int)dumps,
        .method = (enum method)method,
        .writing = writing,
    };
    if (writing)
        write_dumps(&access);
    else
        read_dumps(&access);
    grid_destroy(&grid);
}

static void run(const struct job *job)
{
    run_phase(job, true);
    if (!no_read)
        run_phase(job, false);
}

static void check(const struct job *job)
{
    output_check(job, grid_side(), (int)dumps);
}

int main(int argc, char **argv)
{
    const struct benchmark benchmark = {
        .summary = "BTIO: a square number of ranks dump a grid repeatedly, then read it all back.",
        .parameters = parameters,
        .run = run,
        .check = check,
    };
    return benchmark_main(&benchmark, argc, argv);
}
