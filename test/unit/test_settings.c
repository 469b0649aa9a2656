#include <criterion/criterion.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/quantity.h"
#include "runtime/settings.h"
#include "test/unit/scratch.h"

SCRATCH_SUITE(settings);

static struct settings with_hint(const char *key, const char *value)
{
    struct settings settings;
    settings_load(&settings);
    settings_apply_hint(&settings, key, value);
    settings_finish(&settings);
    return settings;
}

Test(settings, defaults_are_valid_and_other_keys_are_ignored)
{
    struct settings settings = with_hint("cb_nodes", "4");
    cr_expect(settings.cache && settings.page_size == 256 * KIB && settings.pool_size == 64 * MIB);
    cr_expect_str_empty(settings.stats);
    cr_expect_eq(settings.complaint_count, 0);

    struct advice advice;
    for (int i = 0; i < settings_count(); i++) {
        cr_expect_eq(settings.origin[i], ORIGIN_DEFAULT);
        cr_expect(settings_parse(&settings, i, settings_default(i), &advice), "%s", advice.text);
    }
}

Test(settings, a_hint_beats_the_environment)
{
    setenv("CISTERN_CACHE", "", 1);
    setenv("CISTERN_PAGE_SIZE", "8K", 1);
    setenv("CISTERN_POOL_SIZE", "1M", 1);
    struct settings settings = with_hint("Cistern_Pool-Size", " \"1.5g\" ");
    cr_expect(settings.page_size == 8 * KIB && settings.pool_size == 1536 * MIB);

    const enum setting_origin origins[] = {ORIGIN_DEFAULT, ORIGIN_ENVIRONMENT, ORIGIN_HINT};
    cr_expect_arr_eq(settings.origin, origins, sizeof origins);
    cr_expect_eq(settings.complaint_count, 0);
}

Test(settings, spellings_of_a_switch)
{
    const char *words[] = {"DISABLE", "Enable", "false", "true", "'off'", " on ", "0", "1"};
    for (int i = 0; i < 8; i++) {
        struct settings settings = with_hint("cistern_cache", words[i]);
        cr_expect(settings.cache == i % 2 && settings.complaint_count == 0, "%s", words[i]);
    }
}

Test(settings, a_mistake_gives_one_complaint_and_the_default)
{
    static const struct {
        const char *key, *value, *advice;
    } mistakes[] = {
        {"cistern_cache", "disbale", "did you mean disable?); using the default, enable"},
        {"cistern_cache", "ture", "did you mean enable?"},
        {"cistern_page_size", "100K", "the nearest is 128K"},
        {"cistern_page_size", "2K", "the nearest is 4K"},
        {"cistern_page_size", "32M", "the nearest is 16M"},
        {"cistern_pool_size", "65535", "the nearest is 64K"},
        {"cistern_pool_size", "99999999999999999999G", "the nearest is 1T"},
        {"cistern_pool_size", "32 megs", "did you mean 32M?"},
        {"cistern_pool_size", "", "from 64K to 1T"},
        {"cistern_pagesize", "4K", "did you mean cistern_page_size?"},
        {"cistern_pool", "1M", "did you mean cistern_pool_size?"},
        {"cistern_statistics", "out", "did you mean cistern_stats?"},
        {NULL, NULL, NULL},
    };
    struct settings defaults;
    settings_load(&defaults);
    for (int i = 0; mistakes[i].key; i++) {
        struct settings settings = with_hint(mistakes[i].key, mistakes[i].value);
        cr_expect_null(settings_difference(&settings, &defaults));
        settings_warn(&settings);
        expect_warnings(i + 1, mistakes[i].advice);
    }
}

Test(settings, a_bad_hint_leaves_the_environment_in_force)
{
    setenv("CISTERN_POOL_SIZE", "8M", 1);
    setenv("CISTERN_PAEG_SIZE", "8K", 1);
    struct settings settings = with_hint("cistern_pool_size", "lots");
    cr_expect_eq(settings.pool_size, 8 * MIB);
    expect_warnings(0, "");
    settings_warn(&settings);
    expect_warnings(2, "CISTERN_PAEG_SIZE is not a setting (did you mean CISTERN_PAGE_SIZE?)");
}

Test(settings, a_small_pool_lowers_the_page_size)
{
    cr_expect_eq(with_hint("cistern_pool_size", "1M").complaint_count, 0);
    struct settings settings = with_hint("cistern_pool_size", "1023K");
    cr_expect(settings.page_size == 128 * KIB && settings.pool_size == 1023 * KIB);
    settings_warn(&settings);
    expect_warnings(1, "using page_size 128K");
}

Test(settings, paths)
{
    setenv("HOME", "/home/ann", 1);
    cr_expect_str_eq(with_hint("cistern_stats", "~/My Runs/s").stats, "/home/ann/My Runs/s");
    cr_expect_str_empty(with_hint("cistern_stats", "None").stats);

    char path[PATH_MAX + 1] = "";
    memset(path, 'p', PATH_MAX);
    cr_expect_eq(strlen(with_hint("cistern_stats", path + 1).stats), PATH_MAX - 1);
    struct settings settings = with_hint("cistern_stats", path);
    settings_warn(&settings);
    expect_warnings(1, "...\" must be a path of fewer than");
}

Test(settings, formatted_values_parse_back)
{
    const char *hints[][2] = {{"cache", "off"},
                              {"page_size", "16M"},
                              {"pool_size", "0.1G"},
                              {"stats", "\"' a b '\""},
                              {"stats", "it's"}};
    for (size_t i = 0; i < sizeof hints / sizeof *hints; i++) {
        char key[SETTINGS_VARIABLE_SIZE], text[SETTINGS_TEXT_SIZE];
        snprintf(key, sizeof key, "cistern_%s", hints[i][0]);
        struct settings original = with_hint(key, hints[i][1]);
        struct settings copy = with_hint("cistern_stats", "a longer path than any above");
        cr_expect_str_eq(settings_difference(&original, &copy), hints[i][0]);

        for (int index = 0; index < settings_count(); index++) {
            settings_format(&original, index, text, sizeof text);
            settings_apply_hint(&copy, settings_variable(index, key), text);
        }
        cr_expect_null(settings_difference(&original, &copy));
        cr_expect_eq(copy.complaint_count, 0);
    }
}

Test(settings, complaints_that_do_not_fit_are_counted)
{
    struct settings settings;
    settings_load(&settings);
    for (int i = 0; i < SETTINGS_COMPLAINTS + 3; i++) {
        char key[400];
        snprintf(key, sizeof key, "cistern_%d%0300d", i, 0);
        settings_apply_hint(&settings, key, "1");
    }
    settings_warn(&settings);
    expect_warnings(SETTINGS_COMPLAINTS + 1, "not shown: 3");
}

Test(settings, the_levels_of_a_tier)
{
    struct settings settings = with_hint("cistern_tier", "/dev/shm:1.5g, /my disk/a:b:10 GiB");
    cr_assert_eq(settings.tier.count, 2);
    cr_expect_str_eq(settings.tier.level[0].folder, "/dev/shm");
    cr_expect_str_eq(settings.tier.level[1].folder, "/my disk/a:b");
    cr_expect_eq(settings.tier.level[0].size, 1536 * MIB);
    cr_expect_eq(settings.tier.level[1].size, 10 * GIB);

    struct settings same = with_hint("cistern_tier", "/a/longer/folder:1M,/b:1M,/c:1M");
    settings_apply_hint(&same, "cistern_tier", "/dev//shm/:1536M,'/my disk/a:b':10G");
    cr_expect_null(settings_difference(&settings, &same));
    settings_apply_hint(&same, "cistern_tier", "None");
    cr_expect_eq(same.tier.count, 0);
}

Test(settings, the_tier_settings_are_formatted_as_they_parse)
{
    struct settings settings = with_hint("cistern_tier", "/a b:1M,/c:2:2M"), copy;
    struct advice advice;
    char text[SETTINGS_TEXT_SIZE];

    settings_apply_hint(&settings, "cistern_tier_high", "95 %");
    settings_apply_hint(&settings, "cistern_tier_low", "0");
    settings_apply_hint(&settings, "cistern_drain", "LAZY");
    settings_apply_hint(&settings, "cistern_policy", "2LS");
    cr_expect(settings.tier_high == 95 && settings.tier_low == 0 && settings.drain == DRAIN_LAZY);
    cr_expect_str_eq(settings.policy, "2ls");

    settings_load(&copy);
    for (int i = 0; i < settings_count(); i++) {
        settings_format(&settings, i, text, sizeof text);
        cr_expect(settings_parse(&copy, i, text, &advice), "%s %s", text, advice.text);
    }
    cr_expect_null(settings_difference(&settings, &copy));
}

Test(settings, mistakes_in_the_tier_settings)
{
    static const char *const cases[][3] = {
        {"cistern_tier", "/a", "needs a size"},
        {"cistern_tier", "/a:1G,/b:c", "/b:c needs a size"},
        {"cistern_tier", "/a:", "has a size that must be"},
        {"cistern_tier", "/a:0", "the nearest is 64K"},
        {"cistern_tier", "/a:-1G", "has a size that must be"},
        {"cistern_tier", "/a:10 gigs", "did you mean 10G"},
        {"cistern_tier", ":1G", "must be DIR:SIZE"},
        {"cistern_tier", "/a:1G,", "must be DIR:SIZE"},
        {"cistern_tier", "/a:1G,/a/:2G", "the same folder twice"},
        {"cistern_tier", "/a:1G,/b:1G,/c:1G,/d:1G,/e:1G", "at most 4 levels"},
        {"cistern_tier_high", "101", "from 1 to 100"},
        {"cistern_tier_high", "0.9", "whole percentage"},
        {"cistern_tier_low", "%", "whole percentage"},
        {"cistern_tier_low", "99999999999999999999", "from 0 to 100"},
        {"cistern_drain", "backgroud", "close, background or lazy (did you mean background?)"},
        {"cistern_policy", "2sl", "auto, lru, lfu or 2ls"},
    };
    struct settings defaults;

    settings_load(&defaults);
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct settings settings = with_hint(cases[i][0], cases[i][1]);
        cr_expect_eq(settings.complaint_count, 1, "%s", cases[i][1]);
        cr_expect(strstr(settings.complaints[0], cases[i][2]), "%s", settings.complaints[0]);
        cr_expect_null(settings_difference(&settings, &defaults), "%s", cases[i][1]);
    }
}

Test(settings, a_command_may_leave_out_the_size_of_a_tier)
{
    struct settings settings;
    setenv("CISTERN_TIER", "/mnt/local", 1);
    settings_load(&settings);
    settings.tier_size_optional = true;
    settings_finish(&settings);
    cr_expect(settings.complaint_count == 0 && settings.tier.count == 1);
    cr_expect_eq(settings.tier.level[0].size, 0);
}

Test(settings, tier_low_is_brought_down_to_tier_high)
{
    struct settings settings = with_hint("cistern_tier_high", "50%");
    cr_expect(settings.tier_high == 50 && settings.tier_low == 50);
    cr_expect(strstr(settings.complaints[0], "tier_low, 80%, is above tier_high, 50%"));
}
