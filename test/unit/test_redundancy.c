/* The parts of redundancy that do no I/O. */
#include "cache/tier/losses.h"
#include "cache/tier/redundancy/manifest.h"

#include "test/unit/random.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

enum { CELL = 256, MOST_NODES = 7 };

TestSuite(redundancy, .timeout = 20);

static void restore_from(struct erasure code, char cells[][CELL], unsigned survivors)
{
    int positions[MOST_NODES], count = 0;
    char *known[MOST_NODES], found[CELL];

    for (int position = 0; position < code.nodes; position++) {
        if (survivors >> position & 1) {
            positions[count] = position;
            known[count++] = cells[position];
        }
    }
    for (int wanted = 0; count == erasure_width(code) && wanted < count; wanted++) {
        cr_assert(erasure_restore(code, positions, known, wanted, found, CELL));
        cr_assert_arr_eq(found, cells[wanted], CELL);
    }
}

Test(redundancy, every_choice_of_survivors_gives_all_the_data)
{
    unsigned seed = 3;

    if (!erasure_is_built())
        cr_skip_test("this build has no parity");
    for (struct erasure code = {.nodes = 2}; code.nodes <= MOST_NODES; code.nodes++) {
        for (code.losses = 1; code.losses < code.nodes; code.losses++) {
            char cells[MOST_NODES][CELL] = {{0}};

            for (int data = 0; data < erasure_width(code); data++) {
                random_fill(&seed, cells[data], CELL);
                for (int parity = erasure_width(code); parity < code.nodes; parity++)
                    erasure_add(code, data, cells[data], parity, cells[parity], CELL);
            }
            for (unsigned survivors = 0; survivors < 1U << code.nodes; survivors++)
                restore_from(code, cells, survivors);
        }
    }
}

Test(redundancy, a_row_has_each_node_once)
{
    struct erasure code = {.nodes = 5, .losses = 2};

    for (int node = 0; node < code.nodes; node++)
        for (int position = 0; position < code.nodes; position++)
            cr_assert_eq(erasure_node(code, erasure_row(code, node, position), position), node);
}

static int fill_with_offsets(struct part_gap *fill, char *data, struct extent extent)
{
    (void)fill;
    for (int64_t at = extent.start; at < extent.end; at++)
        *data++ = (char)(at % 251 + 1);
    return 0;
}

static void make_manifest(struct manifest *manifest, struct segments *extents)
{
    unsigned seed = 4;

    for (int64_t at = 0, end; extents->count < 40; at = end + random_in(&seed, 1, 5000)) {
        end = at + random_in(&seed, 1, 900);
        cr_assert(segments_add(extents, (struct segment){.extent = {at, end}}));
    }
    cr_assert_eq(manifest_begin(manifest, (struct erasure){3, 1}, 77), 0);
    cr_assert_eq(manifest_add(manifest, 11, &(struct segments){0}), 0);
    cr_assert_eq(manifest_add(manifest, 13, extents), 0);
    cr_assert_eq(manifest_add(manifest, 15, &(struct segments){0}), 0);
    cr_assert_eq(manifest_index(manifest), 0);
}

Test(redundancy, cells_hold_every_byte_where_the_manifest_says)
{
    struct segments extents = {0};
    struct manifest manifest;

    make_manifest(&manifest, &extents);
    cr_assert_eq(manifest.rounds, 1);
    char *cells = malloc(2 * (size_t)manifest.cell);
    for (int position = 0; position < 2; position++)
        manifest_fill_cell(&manifest, 1, 0, position, cells + position * manifest.cell,
                           &(struct part_gap){.pass = fill_with_offsets});
    for (int i = 0; i < extents.count; i++) {
        struct extent extent = extents.items[i].extent;

        for (int64_t at = extent.start; at < extent.end; at++)
            cr_assert_eq(cells[manifest_pack(&manifest, 1, (struct extent){at, at + 1})],
                         (char)(at % 251 + 1));
        cr_assert_eq(manifest_pack(&manifest, 1, (struct extent){extent.start, extent.end + 1}),
                     -1);
    }
    free(cells);
    free(manifest.words);
    segments_free(&extents);
}

Test(redundancy, a_changed_manifest_is_refused_or_names_another_set)
{
    struct segments extents = {0};
    struct manifest manifest;

    make_manifest(&manifest, &extents);
    int64_t set = manifest.set;
    for (int64_t word = 1; word < manifest.words[0]; word++) {
        manifest.words[word]++;
        int error = manifest_index(&manifest);
        cr_assert(word == 1 ? error == EPROTONOSUPPORT : error == EUCLEAN || manifest.set != set);
        manifest.words[word]--;
    }
    free(manifest.words);
    segments_free(&extents);
}

Test(redundancy, losses_join_and_none_is_forgotten)
{
    char text[LOSSES_TEXT_SIZE];
    struct losses losses = {0};

    losses_add(&losses, (struct extent){50, INT64_MAX});
    losses_add(&losses, (struct extent){0, 10});
    losses_add(&losses, (struct extent){30, 30});
    losses_add(&losses, (struct extent){10, 20});
    cr_expect_str_eq(losses_text(&losses, text), "0-19, 50 and on");

    losses.count = 0;
    for (int64_t i = 0; i < 100; i++)
        losses_add(&losses, (struct extent){i * 37 % 100 * 10, i * 37 % 100 * 10 + 1});
    cr_assert_eq(losses.count, MOST_LOSSES);
    for (int64_t byte = 0, i = 0; byte < 1000; byte += 10) {
        i += losses.ranges[i].end <= byte;
        cr_assert(i < MOST_LOSSES && losses.ranges[i].start <= byte && byte < losses.ranges[i].end);
    }
}
