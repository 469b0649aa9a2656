/* A part and its catalogue, against a model. */
#include "cache/tier/part.h"

#include "test/unit/random.h"
#include "test/unit/scratch.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <sqlite3.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { FILE_SIZE = 4096, ABSENT = 0 };

static struct catalogue *catalogue;
static struct level levels[2];
static struct part *part;
static char passed[FILE_SIZE]; /* what the part did not take */

SCRATCH_SUITE(part);

static void make_part(int64_t fast_room, int64_t slow_room)
{
    struct part_record record = {.path = "/a/'file\"", .state = PART_DIRTY};
    char fast[PATH_MAX], slow[PATH_MAX];

    cr_assert_eq(private_folder("fast", fast, NULL), 0);
    cr_assert_eq(private_folder("slow", slow, NULL), 0);
    cr_assert_eq(catalogue_get(slow, true, &catalogue, NULL), 0);
    levels[0].capacity = fast_room;
    levels[1].capacity = slow_room;
    cr_assert_eq(catalogue_level(catalogue, fast, &levels[0].id), 0);
    cr_assert_eq(catalogue_level(catalogue, slow, &levels[1].id), 0);
    cr_assert_eq(part_create(catalogue, &record, USE_WRITE, &part), 0);
}

static int take_spill(struct part_gap *gap, char *data, struct extent extent)
{
    (void)gap;
    memcpy(passed + extent.start, data, (size_t)extent_length(extent));
    return 0;
}

static int give_spill(struct part_gap *gap, char *data, struct extent extent)
{
    (void)gap;
    memcpy(data, passed + extent.start, (size_t)extent_length(extent));
    return 0;
}

static int write_part(const char *file, struct extent range)
{
    int64_t moved = 0;

    return part_write(part, PART_DIRTY, levels, 2, file + range.start, range,
                      &(struct part_gap){.pass = take_spill}, &moved);
}

static int read_part(char *file)
{
    int64_t moved = 0;

    return part_read(part, file, (struct extent){0, FILE_SIZE},
                     &(struct part_gap){.pass = give_spill}, &moved);
}

static int64_t used(int level)
{
    int64_t bytes;

    cr_assert_eq(catalogue_level_used(catalogue, levels[level].id, &bytes), 0);
    return bytes;
}

Test(part, agrees_with_a_model_and_stays_within_its_levels)
{
    char model[FILE_SIZE] = {ABSENT}, found[FILE_SIZE];
    unsigned seed = 1;
    bool was_full = false;

    make_part(700, 1500);
    for (int step = 0; step < 400; step++) {
        int64_t start = random_in(&seed, 0, FILE_SIZE);
        struct extent range = {start, smaller(FILE_SIZE, start + random_in(&seed, 1, 300))};

        if (step % 40 == 39) {
            cr_assert_eq(part_cut(part, start), 0);
            memset(model + start, ABSENT, (size_t)(FILE_SIZE - start));
            memset(passed + start, ABSENT, (size_t)(FILE_SIZE - start));
        } else {
            random_fill(&seed, model + start, extent_length(range));
            cr_assert_eq(write_part(model, range), 0);
        }
        cr_assert_eq(read_part(found), 0);
        cr_assert_arr_eq(found, model, FILE_SIZE, "step %d", step);
        cr_assert(used(0) <= 700 && used(1) <= 1500);
        was_full |= used(0) + used(1) == 2200;
    }
    cr_expect(was_full);
    cr_assert_eq(part_remove(part), 0);
    cr_expect_eq(used(0) + used(1), 0);
}

Test(part, moves_between_levels_only_when_nobody_uses_it)
{
    char model[FILE_SIZE], found[FILE_SIZE];
    struct part *other;
    unsigned seed = 2;

    make_part(1000, FILE_SIZE);
    random_fill(&seed, model, FILE_SIZE);
    cr_assert_eq(write_part(model, (struct extent){0, FILE_SIZE}), 0);
    int64_t id = part_id(part);
    cr_expect_eq(part_open(catalogue, id, USE_EXCLUSIVE, &other, NULL), EBUSY);
    cr_expect_eq(part_open(catalogue, id, USE_DRAIN, &other, NULL), EBUSY);
    part_close(part);

    cr_assert_eq(part_open(catalogue, id, USE_EXCLUSIVE, &part, NULL), 0);
    cr_expect_eq(part_move(part, levels[1].id, levels[0]), ENOSPC);
    cr_assert_eq(part_move(part, levels[0].id, levels[1]), 0);
    cr_expect(used(0) == 0 && used(1) == FILE_SIZE);
    cr_assert_eq(read_part(found), 0);
    cr_expect_arr_eq(found, model, FILE_SIZE);
}

Test(part, a_file_that_vanishes_is_never_read_as_zeros)
{
    char bytes[FILE_SIZE] = {1}, path[PATH_MAX];

    make_part(FILE_SIZE, 0);
    cr_assert_eq(write_part(bytes, (struct extent){0, 100}), 0);
    int64_t id = part_id(part);
    cr_assert_eq(part_file_path(catalogue, id, levels[0].id, path), 0);
    cr_assert_eq(unlink(path), 0);
    cr_expect_eq(part_sync(part), ENODATA);
    part_close(part);

    cr_assert_eq(part_open(catalogue, id, USE_WRITE, &part, NULL), 0);
    cr_expect_eq(write_part(bytes, (struct extent){200, 300}), 0, "new bytes spill");
    cr_expect_eq(read_part(bytes), ENODATA);
}

Test(part, a_reboot_forgets_only_what_was_not_synced)
{
    char bytes[FILE_SIZE] = {1}, path[2 * PATH_MAX];
    struct catalogue *after;
    struct segments held;
    sqlite3 *database;

    make_part(FILE_SIZE, 0);
    cr_assert_eq(write_part(bytes, (struct extent){0, 100}), 0);
    cr_assert_eq(part_sync(part), 0);
    cr_assert_eq(write_part(bytes, (struct extent){50, 200}), 0);

    snprintf(path, sizeof path, "%s/catalogue.db", catalogue_folder(catalogue));
    cr_assert_eq(sqlite3_open(path, &database), SQLITE_OK);
    cr_assert_eq(sqlite3_exec(database, "UPDATE node SET boot = 'another'", NULL, NULL, NULL),
                 SQLITE_OK);
    sqlite3_close(database);
    snprintf(path, sizeof path, "%s/.", catalogue_folder(catalogue)); /* opens it anew */
    cr_assert_eq(catalogue_get(path, false, &after, NULL), 0);
    cr_assert_eq(catalogue_extents(after, part_id(part), (struct extent){0, FILE_SIZE}, 10, &held),
                 0);
    cr_assert_eq(held.count, 1);
    cr_expect(held.items[0].extent.start == 0 && held.items[0].extent.end == 100);
}
