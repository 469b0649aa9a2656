#include "cache/tier/checked_file.h"

#include "config.h"
#include "test/unit/random.h"
#include "test/unit/scratch.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

enum { FILE_SIZE = 10 * CHECKED_BLOCK };

static struct checked_file file;
static char model[FILE_SIZE];
static unsigned seed = 1;

SCRATCH_SUITE(checked_file);

static void write_at(int64_t start, int64_t end)
{
    random_fill(&seed, model + start, end - start);
    cr_assert_eq(checked_write(&file, model + start, (struct extent){start, end}), 0);
}

static void make_file(void)
{
    if (!HAVE_ISAL)
        cr_skip_test("this build has no checksums");
    cr_assert_eq(checked_open(&file, "part", true), 0);
    write_at(0, FILE_SIZE);
}

static void flip(int64_t offset)
{
    char byte = (char)(model[offset] ^ 1);

    cr_assert_eq(pwrite(file.data, &byte, 1, offset), 1);
}

static void expect_read(int64_t start, int error, int64_t expected_end)
{
    char found[FILE_SIZE];
    int64_t end;

    cr_assert_eq(checked_read(&file, found, (struct extent){start, FILE_SIZE}, &end), error);
    cr_assert_eq(end, expected_end);
    cr_assert(error || memcmp(found, model + start, (size_t)(end - start)) == 0);
}

static void reboot(void)
{
    cr_assert_eq(pwrite(file.sums, "another", 7, 0), 7);
    checked_close(&file);
    cr_assert_eq(checked_open(&file, "part", false), 0);
}

Test(checked_file, any_changed_byte_is_found_after_any_writes)
{
    make_file();
    for (int step = 0; step < 300; step++) {
        int64_t start = random_in(&seed, 0, FILE_SIZE - 1),
                victim = random_in(&seed, 0, FILE_SIZE - 1);
        int64_t block = round_down(victim, CHECKED_BLOCK);

        write_at(start, smaller(FILE_SIZE, start + random_in(&seed, 1, 3 * CHECKED_BLOCK)));
        expect_read(start, 0, FILE_SIZE);
        flip(victim);
        if (block > 0)
            expect_read(1, 0, block);
        expect_read(victim, EBADMSG, block + CHECKED_BLOCK);
        cr_assert_eq(pwrite(file.data, model + victim, 1, victim), 1);
    }
}

Test(checked_file, only_a_whole_write_heals_a_block)
{
    make_file();
    flip(100);
    write_at(200, CHECKED_BLOCK + 5);
    expect_read(0, EBADMSG, CHECKED_BLOCK);
    write_at(0, CHECKED_BLOCK);
    expect_read(0, 0, FILE_SIZE);
}

Test(checked_file, a_block_in_the_wrong_place_is_found)
{
    uint32_t sum;

    make_file();
    cr_assert_eq(pread(file.sums, &sum, sizeof sum, 4096), sizeof sum);
    cr_assert_eq(pwrite(file.sums, &sum, sizeof sum, 4096 + sizeof sum), sizeof sum);
    cr_assert_eq(pwrite(file.data, model, CHECKED_BLOCK, CHECKED_BLOCK), CHECKED_BLOCK);
    expect_read(CHECKED_BLOCK, EBADMSG, INT64_C(2) * CHECKED_BLOCK);
}

Test(checked_file, synced_sums_outlast_a_reboot)
{
    make_file();
    cr_assert_eq(checked_sync(&file), 0);
    flip(7);
    reboot();
    expect_read(0, EBADMSG, CHECKED_BLOCK);
}

Test(checked_file, a_write_that_a_power_cut_tore_is_no_alarm)
{
    char before[CHECKED_BLOCK];

    make_file();
    cr_assert_eq(checked_sync(&file), 0);
    memcpy(before, model, sizeof before);
    write_at(0, CHECKED_BLOCK);
    memcpy(model, before, sizeof before);
    cr_assert_eq(pwrite(file.data, before, sizeof before, 0), sizeof before);
    reboot();
    expect_read(0, 0, FILE_SIZE);
}

Test(checked_file, a_cut_leaves_the_rest_checked)
{
    make_file();
    cr_assert_eq(checked_cut(&file, CHECKED_BLOCK + 1), 0);
    expect_read(0, 0, INT64_C(2) * CHECKED_BLOCK);
    expect_read(INT64_C(2) * CHECKED_BLOCK, ENODATA, FILE_SIZE);
    flip(CHECKED_BLOCK);
    expect_read(0, 0, CHECKED_BLOCK);
}
