#include "runtime/setting_types.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/quantity.h"

/* Returns false, for a parser to pass on. */
__attribute__((format(printf, 2, 3))) static bool refuse(struct advice *advice, const char *format,
                                                         ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(advice->text, sizeof advice->text, format, arguments);
    va_end(arguments);
    return false;
}

/* Pairs of off and on, the proper pair first. */
static const char *const switch_words[] = {"disable", "enable", "disabled", "enabled",
                                           "false",   "true",   "off",      "on",
                                           "no",      "yes",    "0",        "1"};
enum { SWITCH_WORDS = sizeof switch_words / sizeof *switch_words };

static bool parse_switch(const struct setting *setting, struct span text, void *field,
                         struct advice *advice)
{
    (void)setting;
    int word = span_find(text, switch_words, SWITCH_WORDS);
    if (word < 0)
        return refuse(advice, "must be enable or disable (did you mean %s?)",
                      switch_words[span_nearest(text, switch_words, SWITCH_WORDS) % 2]);
    *(bool *)field = word % 2;
    return true;
}

static void format_switch(const struct setting *setting, const void *field, char *text, size_t size)
{
    (void)setting;
    snprintf(text, size, "%s", switch_words[*(const bool *)field]);
}

const struct setting_type setting_switch = {
    .placeholder = "enable|disable",
    .size = sizeof(bool),
    .parse = parse_switch,
    .format = format_switch,
};

static int64_t nearest_allowed_size(const struct setting *setting, int64_t bytes)
{
    if (bytes <= setting->minimum)
        return setting->minimum;
    if (bytes >= setting->maximum)
        return setting->maximum;
    if (!setting->power_of_two)
        return bytes;
    int64_t below = setting->minimum;
    while (2 * below <= bytes)
        below *= 2;
    return bytes - below < below / 2 ? below : 2 * below;
}

static bool parse_size(const struct setting *setting, struct span text, void *field,
                       struct advice *advice)
{
    char minimum[QUANTITY_TEXT_SIZE], maximum[QUANTITY_TEXT_SIZE], suggestion[QUANTITY_TEXT_SIZE];
    const char *kind = setting->power_of_two ? "a power of two" : "a size";
    quantity_format(setting->minimum, minimum);
    quantity_format(setting->maximum, maximum);

    int64_t bytes;
    enum quantity_result result = quantity_parse(text, &bytes);
    if (result == QUANTITY_MALFORMED)
        return refuse(advice, "must be %s from %s to %s, written like %s or 0.5M", kind, minimum,
                      maximum, setting->preset);
    int64_t nearest = nearest_allowed_size(setting, bytes);
    quantity_format(nearest, suggestion);
    if (result == QUANTITY_UNKNOWN_UNIT)
        return refuse(advice, "has an unknown unit (did you mean %s?)", suggestion);
    if (nearest != bytes)
        return refuse(advice, "must be %s from %s to %s (the nearest is %s)", kind, minimum,
                      maximum, suggestion);
    *(int64_t *)field = bytes;
    return true;
}

static void format_size(const struct setting *setting, const void *field, char *text, size_t size)
{
    (void)setting;
    snprintf(text, size, "%" PRId64, *(const int64_t *)field);
}

const struct setting_type setting_size = {
    .placeholder = "SIZE",
    .size = sizeof(int64_t),
    .parse = parse_size,
    .format = format_size,
};

static bool parse_path(const struct setting *setting, struct span text, void *field,
                       struct advice *advice)
{
    (void)setting;
    if (span_is(text, "none"))
        text.length = 0;

    /* No shell has seen a hint, or the second half of --name=~/file. */
    const char *home = getenv("HOME");
    if (home && text.length >= 2 && memcmp(text.start, "~/", 2) == 0)
        text = span_after(text, 1);
    else
        home = "";

    if (strlen(home) + text.length >= PATH_MAX)
        return refuse(advice, "must be a path of fewer than %d bytes", PATH_MAX);
    memset(field, 0, PATH_MAX);
    snprintf(field, PATH_MAX, "%s%.*s", home, text.length, text.start);
    return true;
}

static void format_path(const struct setting *setting, const void *field, char *text, size_t size)
{
    (void)setting;
    const char *path = field;
    snprintf(text, size, "%s", *path ? path : "none");
}

const struct setting_type setting_path = {
    .placeholder = "FILE",
    .size = PATH_MAX,
    .parse = parse_path,
    .format = format_path,
};
