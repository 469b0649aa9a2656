/* Hints, as lines of key=value. Whatever they say, the settings end up usable, and each value can
 * be written out and read back. */
#include "runtime/settings.h"
#include "test/fuzz/fuzz.h"

static void check_round_trip(const struct settings *settings)
{
    static struct settings again;
    char text[SETTINGS_TEXT_SIZE];
    struct advice advice;

    settings_load(&again);
    for (int i = 0; i < settings_count(); i++) {
        settings_format(settings, i, text, sizeof text);
        bool parsed = settings_parse(&again, i, text, &advice);
        assert(parsed);
    }
    assert(!settings_difference(settings, &again));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct settings settings;
    char *input = fuzz_text(data, size), *rest = input;

    settings_load(&settings);
    for (char *line; (line = strsep(&rest, "\n"));) {
        char *key = strdup(strsep(&line, "=")), *value = strdup(line ? line : "");

        settings_apply_hint(&settings, key, value);
        free(value);
        free(key);
    }
    settings_finish(&settings);
    assert(settings.page_size > 0 && !(settings.page_size & (settings.page_size - 1)));
    assert(settings.page_size * SETTINGS_FEWEST_PAGES <= settings.pool_size);
    assert(settings.tier_low <= settings.tier_high && settings.tier.count <= TIER_MOST_LEVELS);
    check_round_trip(&settings);
    free(input);
    return 0;
}
