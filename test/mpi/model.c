/* Random operations from all ranks, checked against a model of the file in memory.
 *
 * Every rank draws the same random numbers, so each knows what all the others do and keeps the
 * whole model. Writes within a step never overlap, and nothing but a barrier separates two steps.
 * If a tier puts its drains off, MODEL_FLUSH is the command that drains a node.
 * MODEL_SEED and MODEL_STEPS in the environment make another run, or a longer one.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "test/mpi/harness/files.h"
#include "test/mpi/harness/transfer.h"

#define LONGEST_REQUEST (3 * POOL)
#define LATEST_START (6 * POOL)
#define CAPACITY (64 * POOL)
#define MOST_BLOCKS 24 /* in a strided request; each may cost a call to the file system */

static struct {
    uint64_t random;
    int seed, step;

    uint8_t *bytes; /* zero from `size` on */
    int64_t size;

    MPI_Comm group;
    MPI_File file; /* MPI_FILE_NULL on the ranks that are left out */
    int members;   /* how many ranks have the file open */
    int member;    /* this rank's place among them, if it is below `members` */
    int mode;
    bool atomic;
    bool synchronized; /* all members must sync together */
    bool relaxed;      /* consistency=mpi: a sync follows each step that writes */

    const char *flush; /* NULL if a sync or a close puts everything on the PFS */
} model;

/* Random numbers */

static int64_t random_below(int64_t limit)
{
    uint64_t mixed = model.random += UINT64_C(0x9E3779B97F4A7C15); /* SplitMix64 */
    mixed = (mixed ^ mixed >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    mixed = (mixed ^ mixed >> 27) * UINT64_C(0x94D049BB133111EB);
    return (int64_t)((mixed ^ mixed >> 31) % (uint64_t)limit);
}

static bool one_in(int chances)
{
    return random_below(chances) == 0;
}

/* From 1 to `most`, with every order of magnitude about as likely. */
static int64_t random_length(int64_t most)
{
    return 1 + random_below(most_of(most >> random_below(20), 1));
}

/* Often on, or just beside, the edge of a page or the end of the file. */
static int64_t random_offset(void)
{
    int64_t offset = random_below(least_of(model.size + 2 * PAGE, LATEST_START));
    if (one_in(2))
        return offset;
    int64_t edge = one_in(3) ? least_of(model.size, LATEST_START) : offset / PAGE * PAGE;
    return most_of(edge + random_below(3) - 1, 0);
}

/* Planning a step */

/* Draws a length, and a view from `start` with room for `lanes` such requests side by side. */
static struct transfer random_transfer(int64_t start, int lanes)
{
    struct transfer transfer = {.start = start, .block = 1, .stride = 1};
    transfer.length = random_length(LONGEST_REQUEST);
    if (lanes > 1 || one_in(3)) {
        transfer.block = transfer.length / (1 + random_below(MOST_BLOCKS)) + 1;
        transfer.stride = lanes * transfer.block;
        if (lanes == 1 || one_in(2))
            transfer.stride += random_length(transfer.block);
    }
    transfer.position = random_below(least_of(2 * transfer.block, PAGE) + 2);
    return transfer;
}

static void plan_anywhere(struct transfer plan[])
{
    for (int member = 0; member < model.members; member++)
        plan[member] = random_transfer(random_offset(), 1);
}

static void plan_end_to_end(struct transfer plan[])
{
    int64_t start = random_offset(), first = random_below(model.members);
    for (int i = 0; i < model.members; i++) {
        struct transfer *next = &plan[(first + i) % model.members];
        *next = random_transfer(start, 1);
        start = transfer_offset(next, next->length - 1) + 1;
    }
}

static void plan_interleaved(struct transfer plan[])
{
    struct transfer lane = random_transfer(random_offset(), model.members);
    for (int member = 0; member < model.members; member++) {
        plan[member] = lane;
        lane.start += lane.block;
    }
}

/* The shared pointer needs one view for all. Each member goes on where the last one stopped. */
static void plan_in_order(struct transfer plan[])
{
    struct transfer next = random_transfer(random_offset(), 1);
    for (int member = 0; member < model.members; member++) {
        plan[member] = next;
        next.position += next.length;
        next.length = 1 + random_below(plan[0].length);
    }
}

static void plan_step(struct transfer plan[], struct call call, bool reading)
{
    if (call.pointer == POINTER_SHARED)
        plan_in_order(plan);
    else if (one_in(3))
        plan_interleaved(plan);
    else if (reading)
        plan_anywhere(plan);
    else
        plan_end_to_end(plan);

    for (int member = 0; member < model.members; member++) {
        plan[member].pieces = one_in(3) ? 2 + random_below(MOST_PIECES - 1) : 1;
        if (call.pointer != POINTER_SHARED && one_in(10))
            plan[member].length = 0;
    }
}

static struct call random_call(void)
{
    struct call call = {.pointer = random_below(POINTER_KINDS), .group = model.group};
    do
        call.manner = random_below(MANNER_KINDS);
    while (!call_exists(call));
    return call;
}

/* Operations */

static bool is_member(void)
{
    return model.member < model.members;
}

static void note_transfer(const char *verb, struct call call, const struct transfer *transfer)
{
    note("seed %d, step %d: %s %s of %" PRId64 " bytes in %d pieces at %" PRId64
         " of the view %" PRId64 " + %" PRId64 " in %" PRId64 "; file size %" PRId64,
         model.seed, model.step, call_name(call), verb, transfer->length, transfer->pieces,
         transfer->position, transfer->start, transfer->block, transfer->stride, model.size);
}

/* Copies a transfer's bytes between the model and `packed`. */
static void copy_model(const struct transfer *transfer, uint8_t *packed, bool to_model)
{
    for (int64_t done = 0, run; done < transfer->length; done += run) {
        int64_t offset = transfer_offset(transfer, done);
        run = transfer_run(transfer, done);
        expect(offset + run <= CAPACITY);
        if (to_model) {
            memcpy(model.bytes + offset, packed + done, run);
            model.size = most_of(model.size, offset + run);
        } else {
            memcpy(packed + done, model.bytes + offset, run);
        }
    }
}

static void write_step(void)
{
    struct transfer plan[RANKS];
    struct call call = random_call();
    plan_step(plan, call, false);
    for (int member = 0; member < model.members; member++) {
        const struct transfer *transfer = &plan[member];
        uint8_t *bytes = pattern(random_below(GIB), transfer->length, 0);
        if (member == model.member) {
            note_transfer("write", call, transfer);
            expect_equal(transfer_write(model.file, call, transfer, bytes), transfer->length);
        }
        copy_model(transfer, bytes, true);
        free(bytes);
    }
}

/* Past the end of the file, a contiguous read stops short and a strided one gives zeros. */
static void check_read(struct call call, const struct transfer *transfer)
{
    uint8_t *actual = allocate(transfer->length), *expected = allocate(transfer->length);
    copy_model(transfer, expected, false);
    note_transfer("read", call, transfer);
    int64_t count = transfer_read(model.file, call, transfer, actual);

    int64_t due = transfer->length;
    if (transfer_is_contiguous(transfer))
        due = most_of(least_of(due, model.size - transfer_offset(transfer, 0)), 0);

    /* ROMIO itself reports the full count for these, whatever the driver has read. */
    bool count_may_be_full =
        call_is_collective(call) || (model.atomic && call.manner == MANNER_NONBLOCKING);
    if (!count_may_be_full || count != transfer->length)
        expect_equal(count, due);
    expect_bytes(actual, expected, due);
    free(actual);
    free(expected);
}

static void read_step(void)
{
    struct transfer plan[RANKS];
    struct call call = random_call();
    plan_step(plan, call, true);
    if (is_member())
        check_read(call, &plan[model.member]);
}

/* Many small calls in one place, which is what makes pages move between nodes. A member keeps to
 * its own lane, so it can read back at once; in a burst of reads alone, it may read any lane. */
static void burst_step(void)
{
    bool may_read = !(model.mode & MPI_MODE_WRONLY);
    bool writes = !(model.mode & MPI_MODE_RDONLY) && (!may_read || !one_in(3));
    int64_t start = random_offset(), cell = random_length(PAGE / 64), cells = 1 + random_below(64);
    int64_t size = model.size;

    if (is_member())
        expect_success(
            MPI_File_set_view(model.file, 0, MPI_BYTE, MPI_BYTE, "native", MPI_INFO_NULL));
    for (int64_t calls = random_below(80) * model.members; calls > 0; calls--) {
        int64_t member = random_below(model.members);
        int64_t lane = writes ? member : random_below(model.members);
        int64_t offset = start + (random_below(cells) * model.members + lane) * cell;
        uint8_t *bytes = pattern(random_below(GIB), cell, 0);
        bool write = writes && (!may_read || !one_in(3));

        if (write) {
            memcpy(model.bytes + offset, bytes, cell);
            model.size = most_of(model.size, offset + cell);
        }
        if (member == model.member && write) {
            expect_success(
                MPI_File_write_at(model.file, offset, bytes, cell, MPI_BYTE, MPI_STATUS_IGNORE));
            size = most_of(size, offset + cell);
        } else if (member == model.member && offset + cell <= size) {
            expect_success(
                MPI_File_read_at(model.file, offset, bytes, cell, MPI_BYTE, MPI_STATUS_IGNORE));
            expect_bytes(bytes, model.bytes + offset, cell);
        }
        free(bytes);
    }
}

static void resize_step(void)
{
    int64_t size = one_in(8) ? 0 : random_offset();
    if (is_member())
        expect_success(MPI_File_set_size(model.file, size));
    if (size < model.size)
        memset(model.bytes + size, 0, model.size - size);
    model.size = size;
}

static void preallocate_step(void)
{
    int64_t size = random_offset();
    if (is_member())
        expect_success(MPI_File_preallocate(model.file, size));
    model.size = most_of(model.size, size);
}

static void size_step(void)
{
    if (is_member())
        expect_equal(size_of(model.file), model.size);
}

static void atomicity_step(void)
{
    model.atomic = !model.atomic;
    if (is_member())
        expect_success(MPI_File_set_atomicity(model.file, model.atomic));
}

static void check_stored(void)
{
    barrier();
    if (rank == random_below(RANKS))
        expect_stored(TEST_FILE, model.bytes, model.size);
    barrier();
}

static void sync_step(void)
{
    bool all = one_in(2) || model.synchronized;
    int64_t chosen = random_below(model.members);
    if (is_member() && (all || model.member == chosen))
        expect_success(MPI_File_sync(model.file));
    if (!model.flush)
        check_stored();
}

static void open_model(int members, int first_rank, int mode, const char *hints)
{
    model.members = members;
    model.member = (rank + RANKS - first_rank) % RANKS;
    model.mode = mode;
    model.atomic = false;

    MPI_Comm_split(MPI_COMM_WORLD, is_member(), model.member, &model.group);
    if (is_member())
        model.file = open_cached(model.group, TEST_FILE, mode, hints);
}

static void close_model(void)
{
    if (is_member())
        expect_success(MPI_File_close(&model.file));
    MPI_Comm_free(&model.group);
    barrier();
}

static void drain_and_check_stored(void)
{
    if (model.flush && rank < (site == SITE_LOCAL ? 1 : 2))
        run_shell(model.flush);
    check_stored();
}

static void reopen_step(void)
{
    static const int modes[] = {MPI_MODE_RDWR, READ_WRITE, MPI_MODE_RDWR | MPI_MODE_APPEND,
                                MPI_MODE_RDONLY, MPI_MODE_WRONLY};
    static const char *const hints[] = {"cistern_page_size=16K", "romio_synchronized_flush=enable",
                                        NULL, NULL};
    close_model();
    if (!model.flush || one_in(4))
        drain_and_check_stored();
    int members = one_in(2) ? RANKS : 1 + random_below(RANKS);
    int first_rank = random_below(RANKS);
    int mode = modes[random_below(COUNT_OF(modes))];
    const char *hint = hints[random_below(COUNT_OF(hints))];
    model.synchronized = hint == hints[1];
    open_model(members, first_rank, mode, hint);
    size_step();
}

static const struct operation {
    const char *name;
    void (*run)(void);
    int weight, tier_weight; /* a tier has most to get wrong between opens */
    int barred_modes;
} operations[] = {
    {"write", write_step, 32, 32, MPI_MODE_RDONLY},
    {"read", read_step, 32, 32, MPI_MODE_WRONLY},
    {"burst", burst_step, 16, 8, 0},
    {"get_size", size_step, 8, 8, 0},
    {"set_size", resize_step, 5, 5, MPI_MODE_RDONLY},
    {"preallocate", preallocate_step, 2, 2, MPI_MODE_RDONLY},
    {"set_atomicity", atomicity_step, 3, 3, 0},
    {"sync", sync_step, 3, 3, MPI_MODE_RDONLY},
    {"reopen", reopen_step, 3, 10, 0},
};

static const struct operation *random_operation(void)
{
    for (;;) {
        const struct operation *operation = &operations[random_below(COUNT_OF(operations))];
        int weight = getenv("CISTERN_TIER") ? operation->tier_weight : operation->weight;
        if (random_below(100) < weight && !(operation->barred_modes & model.mode))
            return operation;
    }
}

static int number_from_environment(const char *name, int otherwise)
{
    const char *text = getenv(name);
    if (!text)
        return otherwise;
    char *end;
    long number = strtol(text, &end, 10);
    if (end == text || *end || number < 0 || number > INT32_MAX)
        fail(HERE, "%s is \"%s\", which is not a whole number", name, text);
    return (int)number;
}

static void run_model(int seed)
{
    int steps = number_from_environment("MODEL_STEPS", 400);
    model.seed = number_from_environment("MODEL_SEED", seed);
    model.random = model.seed;
    model.bytes = allocate(CAPACITY);
    model.flush = getenv("MODEL_FLUSH");

    open_model(RANKS, 0, READ_WRITE, NULL);
    for (model.step = 0; model.step < steps; model.step++) {
        const struct operation *operation = random_operation();
        note("seed %d, step %d: %s", model.seed, model.step, operation->name);
        operation->run();
        if (model.relaxed && (operation->run == write_step || operation->run == burst_step) &&
            is_member() && !(model.mode & MPI_MODE_RDONLY))
            expect_success(MPI_File_sync(model.file));
        barrier();
    }
    close_model();
    drain_and_check_stored();
    free(model.bytes);
}

/* Each site gets seeds of its own. */
static void small_pool(void)
{
    run_model(100 + site);
}

static void roomy_pool(void)
{
    setenv("CISTERN_POOL_SIZE", "64M", true);
    run_model(200 + site);
}

static void relaxed_consistency(void)
{
    setenv("CISTERN_CONSISTENCY", "mpi", true);
    setenv("MODEL_STEPS", "150", false);
    model.relaxed = true;
    run_model(300 + site);
}

const struct test_case test_cases[] = {
    {CASE(relaxed_consistency), .sites = SITE_PFS},
    {CASE(small_pool), .sites = SITE_LOCAL | SITE_PFS | SITE_LOOSE},
    {CASE(roomy_pool), .sites = SITE_LOCAL | SITE_PFS | SITE_LOOSE},
    {0},
};
