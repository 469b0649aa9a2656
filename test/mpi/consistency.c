/* consistency=mpi: small writes travel in batches, and MPI's own rule of visibility holds. */
#include "test/mpi/harness/files.h"
#include "test/mpi/harness/reports.h"

#define RELAXED "cistern_consistency=mpi"
#define STEP INT64_C(64)

static void write_interleaved(MPI_File file, int64_t size, int version)
{
    for (int64_t offset = rank * STEP; offset < size; offset += RANKS * STEP)
        write_pattern(file, offset, STEP, version);
}

static void writes_are_visible_after_sync(void)
{
    const int64_t size = 2 * POOL;
    MPI_File file = open_test_file(RELAXED);
    expect_hint(file, "romio_visibility_immediate", "false");
    write_interleaved(file, size, 1);
    expect_success(MPI_File_sync(file));
    barrier();
    expect_success(MPI_File_sync(file));
    expect_stored_pattern(TEST_FILE, 0, size, 1);
    read_in_steps(file, 0, size, PAGE, 1);
    close_and_verify(&file, size, 1);
    expect_equal(statistic("loans"), 0);
    expect_between(all_hits(), 1, size / STEP / 8);
}

static void a_process_sees_its_own_writes_in_order(void)
{
    const int64_t share = 2 * PAGE, start = rank * share;
    MPI_File file = open_test_file(RELAXED);

    write_pattern(file, start, STEP, 1);
    expect_at_least(size_of(file), start + STEP);
    write_pattern(file, start, STEP, 2);
    read_pattern(file, start, STEP, 2);
    write_pattern(file, start + STEP, STEP, 3);
    write_pattern(file, start, share, 4); /* too long to be gathered */
    read_pattern(file, start, share, 4);
    write_in_steps(file, start, share, STEP, 5);
    write_in_steps(file, start, share, 2 * STEP, 6);
    close_and_verify(&file, RANKS * share, 6);
}

static void atomic_mode_gathers_nothing(void)
{
    MPI_File file = open_test_file(RELAXED);
    expect_success(MPI_File_set_atomicity(file, true));
    for (int version = 1; version <= 20; version++) {
        write_interleaved(file, RANKS * STEP, version);
        barrier();
        read_pattern(file, 0, RANKS * STEP, version);
        barrier();
    }
    close_and_verify(&file, RANKS * STEP, 20);
}

static void a_batch_is_written_back_unasked(void)
{
    MPI_File file = open_test_file(RELAXED);
    write_interleaved(file, RANKS * STEP, 1);
    barrier();
    await_stored_pattern(TEST_FILE, 0, RANKS * STEP, 1, 15);
    close_and_verify(&file, RANKS * STEP, 1);
}

static void preallocation_keeps_gathered_writes(void)
{
    MPI_File file = open_test_file(RELAXED);
    write_interleaved(file, RANKS * STEP, 1);
    expect_success(MPI_File_preallocate(file, PAGE));
    close_together(&file);
    expect_equal(stored_size(TEST_FILE), PAGE);
    expect_stored_pattern(TEST_FILE, 0, RANKS * STEP, 1);
}

const struct test_case test_cases[] = {
    {CASE(writes_are_visible_after_sync)},
    {CASE(a_process_sees_its_own_writes_in_order)},
    {CASE(atomic_mode_gathers_nothing), .sites = SITE_PFS},
    {CASE(a_batch_is_written_back_unasked), .sites = SITE_PFS},
    {CASE(preallocation_keeps_gathered_writes), .sites = SITE_PFS | SITE_LOOSE},
    {0},
};
