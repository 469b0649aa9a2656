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
