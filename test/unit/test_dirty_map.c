#include <criterion/criterion.h>

#include "cache/page/dirty_map.h"
#include "runtime/basics.h"
#include "test/unit/random.h"

#include <string.h>

enum { SIZE = 320 };

static struct extent random_span(unsigned *seed, int64_t longest)
{
    int64_t start = random_in(seed, 0, SIZE);

    return (struct extent){start, smaller(start + 1 + random_in(seed, 0, longest), SIZE)};
}

static int64_t first_with(const char *model, int64_t from, bool dirty)
{
    while (from < SIZE && model[from] != dirty)
        from++;
    return from;
}

Test(dirty_map, agrees_with_a_flag_for_each_byte)
{
    for (unsigned trial = 0; trial < 200; trial++) {
        struct dirty_map map = dirty_map_empty(SIZE);
        uint64_t bitmap[SIZE / 64];
        char model[SIZE] = {0};
        unsigned seed = trial;

        random_fill(&seed, (char *)bitmap, sizeof bitmap);
        for (int step = 0; step < 30; step++) {
            struct extent probe = random_span(&seed, 80), added = random_span(&seed, 1 + trial);
            struct extent run = dirty_map_next(&map, bitmap, probe.start);
            int64_t bytes = 0;

            cr_assert_eq(run.start, first_with(model, probe.start, true), "trial %u", trial);
            cr_assert_eq(run.end, first_with(model, run.start, false), "trial %u", trial);
            cr_assert_eq(dirty_map_covers(&map, bitmap, probe),
                         first_with(model, probe.start, false) >= probe.end, "trial %u", trial);

            dirty_map_add(&map, bitmap, added);
            memset(model + added.start, true, (size_t)(added.end - added.start));
            for (int i = 0; i < SIZE; i++)
                bytes += model[i];
            cr_assert_eq(map.bytes, bytes, "trial %u", trial);
        }
    }
}

Test(dirty_map, one_extent_needs_no_bitmap)
{
    struct dirty_map map = dirty_map_empty(SIZE);

    dirty_map_add(&map, NULL, (struct extent){100, 110});
    dirty_map_add(&map, NULL, (struct extent){110, 120});
    dirty_map_add(&map, NULL, (struct extent){90, 100});
    cr_expect(dirty_map_covers(&map, NULL, (struct extent){90, 120}));
    cr_expect_eq(map.bytes, 30);
}

Test(dirty_map, filling_the_last_gap_gives_up_the_bitmap)
{
    struct dirty_map map = dirty_map_empty(SIZE);
    uint64_t bitmap[SIZE / 64];

    dirty_map_add(&map, bitmap, (struct extent){0, 64});
    dirty_map_add(&map, bitmap, (struct extent){65, SIZE});
    cr_expect_not(dirty_map_covers(&map, bitmap, (struct extent){0, SIZE}));
    dirty_map_add(&map, bitmap, (struct extent){64, 65});
    cr_expect(dirty_map_covers(&map, NULL, (struct extent){0, SIZE}));
}
