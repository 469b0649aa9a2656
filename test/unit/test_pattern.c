#include <criterion/criterion.h>

#include "cache/page/pattern.h"
#include "test/unit/random.h"

enum { MOST_BLOCKS = 6, BYTES = 200, TRIALS = 300 };

/* A random pattern, and where each of its first bytes is. */
struct sample {
    int64_t starts[MOST_BLOCKS], lengths[MOST_BLOCKS];
    struct pattern pattern;
    int64_t positions[BYTES], runs[BYTES];
};

static void make_sample(struct sample *sample, unsigned *seed)
{
    struct pattern pattern = {.starts = sample->starts,
                              .lengths = sample->lengths,
                              .blocks = random_in(seed, 0, MOST_BLOCKS) + 1,
                              .origin = random_in(seed, 0, 1000)};
    int64_t never_empty = random_in(seed, 0, pattern.blocks);
    int64_t lower_bound = random_in(seed, -20, 20), end = lower_bound;

    for (int64_t i = 0; i < pattern.blocks; i++) {
        sample->starts[i] = end + random_in(seed, 0, 4);
        sample->lengths[i] = random_in(seed, i == never_empty, 5);
        end = sample->starts[i] + sample->lengths[i];
        pattern.size += sample->lengths[i];
    }
    pattern.stride = end - lower_bound + random_in(seed, 0, 4);
    sample->pattern = pattern;

    for (int64_t byte = 0, origin = pattern.origin; byte < BYTES; origin += pattern.stride) {
        for (int64_t i = 0; i < pattern.blocks; i++) {
            for (int64_t used = 0; used < sample->lengths[i] && byte < BYTES; used++) {
                sample->positions[byte] = origin + sample->starts[i] + used;
                sample->runs[byte++] = sample->lengths[i] - used;
            }
        }
    }
}

Test(pattern, advancing_visits_the_selected_bytes)
{
    for (unsigned trial = 0; trial < TRIALS; trial++) {
        struct sample sample;
        unsigned seed = trial;

        make_sample(&sample, &seed);
        for (int64_t step = 0, byte = 0; byte < BYTES; byte += step = random_in(&seed, 0, 40)) {
            int64_t last = random_in(&seed, byte, BYTES);

            pattern_advance(&sample.pattern, step);
            cr_assert_eq(pattern_position(&sample.pattern), sample.positions[byte], "%u", trial);
            cr_assert_eq(pattern_run(&sample.pattern), sample.runs[byte], "%u", trial);
            cr_assert_eq(pattern_end(&sample.pattern, last - byte + 1), sample.positions[last] + 1);
        }
    }
}

Test(pattern, seeking_finds_the_first_byte_at_or_after_a_position)
{
    for (unsigned trial = 0; trial < TRIALS; trial++) {
        struct sample sample;
        unsigned seed = trial;

        make_sample(&sample, &seed);
        for (int64_t at = sample.positions[0] - 3, byte = 0; byte < BYTES / 2; at++) {
            struct pattern pattern = sample.pattern;

            byte += sample.positions[byte] < at;
            pattern_seek(&pattern, at);
            cr_assert_eq(pattern_position(&pattern), sample.positions[byte], "%u", trial);
        }
    }
}

Test(pattern, a_contiguous_one_is_one_endless_run)
{
    struct pattern pattern = pattern_contiguous(100);
    int64_t far = INT64_C(1) << 40;

    pattern_seek(&pattern, 150);
    pattern_advance(&pattern, far);
    cr_expect_eq(pattern_position(&pattern), far + 150);
    cr_expect_eq(pattern_run(&pattern), INT64_MAX);
    cr_expect_eq(pattern_end(&pattern, 7), far + 157);
}
