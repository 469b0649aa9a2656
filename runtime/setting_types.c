#include "runtime/setting_types.h"

#include <ctype.h>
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
                      maximum, setting->type == &setting_size ? setting->preset : "10G");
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

static void format_integer(const struct setting *setting, const void *field, char *text,
                           size_t size)
{
    (void)setting;
    snprintf(text, size, "%" PRId64, *(const int64_t *)field);
}

const struct setting_type setting_size = {
    .placeholder = "SIZE",
    .size = sizeof(int64_t),
    .parse = parse_size,
    .format = format_integer,
};

/* Fills all `size` bytes of `path`, or else none of them. */
static bool store_path(struct span text, char *path, size_t size, struct advice *advice)
{
    /* No shell has seen a hint, or the second half of --name=~/file. */
    const char *home = getenv("HOME");
    if (home && text.length >= 2 && memcmp(text.start, "~/", 2) == 0)
        text = span_after(text, 1);
    else
        home = "";

    if (strlen(home) + text.length >= size)
        return refuse(advice, "must be a path of fewer than %zu bytes", size);
    memset(path, 0, size);
    snprintf(path, size, "%s%.*s", home, text.length, text.start);
    return true;
}

static bool parse_path(const struct setting *setting, struct span text, void *field,
                       struct advice *advice)
{
    (void)setting;
    if (span_is(text, "none"))
        text.length = 0;
    return store_path(text, field, PATH_MAX, advice);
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

static bool take_whole_number(const struct setting *setting, struct span text, int64_t *field)
{
    int64_t number = 0;
    int digits = 0;

    while (digits < text.length && isdigit((unsigned char)text.start[digits]) &&
           number <= setting->maximum)
        number = 10 * number + (text.start[digits++] - '0');
    if (!digits || digits < text.length || number < setting->minimum || number > setting->maximum)
        return false;
    *field = number;
    return true;
}

static bool parse_number(const struct setting *setting, struct span text, void *field,
                         struct advice *advice)
{
    return take_whole_number(setting, text, field) ||
           refuse(advice, "must be a whole number from %" PRId64 " to %" PRId64, setting->minimum,
                  setting->maximum);
}

const struct setting_type setting_number = {
    .placeholder = "NUMBER",
    .size = sizeof(int64_t),
    .parse = parse_number,
    .format = format_integer,
};

static bool parse_percent(const struct setting *setting, struct span text, void *field,
                          struct advice *advice)
{
    if (text.length > 0 && text.start[text.length - 1] == '%')
        text = span_trim((struct span){text.start, text.length - 1});
    return take_whole_number(setting, text, field) ||
           refuse(advice,
                  "must be a whole percentage from %" PRId64 " to %" PRId64 ", such as %s%%",
                  setting->minimum, setting->maximum, setting->preset);
}

const struct setting_type setting_percent = {
    .placeholder = "PERCENT",
    .size = sizeof(int64_t),
    .parse = parse_percent,
    .format = format_integer,
};

static bool parse_choice(const struct setting *setting, struct span text, void *field,
                         struct advice *advice)
{
    const char *const *words = setting->words;
    char list[sizeof advice->text] = "";
    int count = 0;

    for (; words[count]; count++) {
        size_t used = strlen(list);
        const char *joint = words[count + 1] ? ", " : " or ";
        snprintf(list + used, sizeof list - used, "%s%s", count ? joint : "", words[count]);
    }
    int index = span_find(text, words, count);
    if (index < 0)
        return refuse(advice, "must be %s (did you mean %s?)", list,
                      words[span_nearest(text, words, count)]);
    *(int *)field = index;
    return true;
}

static void format_choice(const struct setting *setting, const void *field, char *text, size_t size)
{
    snprintf(text, size, "%s", setting->words[*(const int *)field]);
}

const struct setting_type setting_choice = {
    .placeholder = "MODE",
    .size = sizeof(int),
    .parse = parse_choice,
    .format = format_choice,
};

static bool parse_word(const struct setting *setting, struct span text, void *field,
                       struct advice *advice)
{
    int index = 0;
    if (!parse_choice(setting, text, &index, advice))
        return false;
    memset(field, 0, SETTINGS_WORD_SIZE);
    format_choice(setting, &index, field, SETTINGS_WORD_SIZE);
    return true;
}

static void format_word(const struct setting *setting, const void *field, char *text, size_t size)
{
    (void)setting;
    snprintf(text, size, "%s", (const char *)field);
}

const struct setting_type setting_word = {
    .placeholder = "NAME",
    .size = SETTINGS_WORD_SIZE,
    .parse = parse_word,
    .format = format_word,
};

/* Tells a size, even a bad one, from the rest of a folder's name that has a colon in it. */
static bool is_meant_as_size(struct span text)
{
    return !memchr(text.start, '/', text.length) &&
           (text.length == 0 || strchr("0123456789+-.", *text.start));
}

/* Drops repeated and final slashes, so that a folder has one spelling. */
static void tidy_folder(char *folder)
{
    size_t kept = 0, length = strlen(folder);

    for (size_t i = 0; i < length; i++)
        if (folder[i] != '/' || (folder[i + 1] != '/' && (folder[i + 1] || kept == 0)))
            folder[kept++] = folder[i];
    memset(folder + kept, 0, length - kept);
}

static bool parse_level(const struct setting *setting, struct span text,
                        struct tier_level_setting *level, struct advice *advice)
{
    const char *colon = memrchr(text.start, ':', text.length);
    if (colon) {
        int before = (int)(colon - text.start);
        struct span size = span_trim(span_after(text, before + 1));
        struct advice of_size;

        if (is_meant_as_size(size)) {
            if (!parse_size(setting, size, &level->size, &of_size))
                return refuse(advice, "has a size that %s", of_size.text);
            text.length = before;
        }
    }
    text = span_unquote(text);
    if (text.length == 0)
        return refuse(advice, "must be DIR:SIZE for each level, such as /mnt/local:10G, or none");
    if (!store_path(text, level->folder, sizeof level->folder, advice))
        return false;
    tidy_folder(level->folder);
    return true;
}

static bool parse_levels(const struct setting *setting, struct span text, void *field,
                         struct advice *advice)
{
    struct tier_levels levels;

    memset(&levels, 0, sizeof levels);
    for (bool more = text.length > 0 && !span_is(text, "none"); more; levels.count++) {
        const char *comma = memchr(text.start, ',', text.length);
        struct span one = {text.start, comma ? (int)(comma - text.start) : text.length};

        if (levels.count == TIER_MOST_LEVELS)
            return refuse(advice, "must have at most %d levels", TIER_MOST_LEVELS);
        if (!parse_level(setting, span_unquote(one), &levels.level[levels.count], advice))
            return false;
        for (int i = 0; i < levels.count; i++)
            if (strcmp(levels.level[i].folder, levels.level[levels.count].folder) == 0)
                return refuse(advice, "names the same folder twice; each level needs its own");
        more = comma != NULL;
        text = span_after(text, one.length + more);
    }
    memcpy(field, &levels, sizeof levels);
    return true;
}

static void format_levels(const struct setting *setting, const void *field, char *text, size_t size)
{
    (void)setting;
    const struct tier_levels *levels = field;

    snprintf(text, size, "%s", levels->count ? "" : "none");
    for (int i = 0; i < levels->count; i++) {
        const struct tier_level_setting *level = &levels->level[i];
        char suffix[QUANTITY_TEXT_SIZE] = "";
        size_t used = strlen(text);

        if (level->size)
            snprintf(suffix, sizeof suffix, ":%" PRId64, level->size);
        snprintf(text + used, size - used, "%s%s%s", i ? "," : "", level->folder, suffix);
    }
}

const struct setting_type setting_levels = {
    .placeholder = "DIR:SIZE,...",
    .size = sizeof(struct tier_levels),
    .parse = parse_levels,
    .format = format_levels,
};
