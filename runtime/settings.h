/* The settings of one open file. One table, in settings.c, defines them all.
 *
 * Call settings_load, settings_apply_hint for each hint, then settings_finish. None of them fails
 * or prints: what is wrong is ignored and recorded, so that one rank can speak for the job with
 * settings_warn. Any thread may call these. */
#ifndef CISTERN_RUNTIME_SETTINGS_H
#define CISTERN_RUNTIME_SETTINGS_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    SETTINGS_CAPACITY = 32,
    SETTINGS_COMPLAINTS = 6,
    SETTINGS_COMPLAINT_SIZE = 320,
    SETTINGS_VARIABLE_SIZE = 64,
    SETTINGS_TEXT_SIZE = PATH_MAX, /* holds any formatted value */
    SETTINGS_FEWEST_PAGES = 4,     /* in a pool */
};

enum setting_origin { ORIGIN_DEFAULT, ORIGIN_ENVIRONMENT, ORIGIN_HINT };

enum { TIER_MOST_LEVELS = 4, TIER_FOLDER_SIZE = 400 };

/* Fastest first. With a count of 0 there is no tier. */
struct tier_levels {
    int count;
    struct tier_level_setting {
        char folder[TIER_FOLDER_SIZE];
        int64_t size; /* 0 if it was left out: see tier_size_optional */
    } level[TIER_MOST_LEVELS];
};

enum drain_mode { DRAIN_CLOSE, DRAIN_BACKGROUND, DRAIN_LAZY };

enum redundancy { REDUNDANCY_NONE, REDUNDANCY_COPY, REDUNDANCY_PARITY };

enum transport { TRANSPORT_AUTO, TRANSPORT_UCX, TRANSPORT_MPI, TRANSPORT_KINDS };

const char *transport_name(enum transport transport);

enum consistency { CONSISTENCY_POSIX, CONSISTENCY_MPI };

enum { SETTINGS_WORD_SIZE = 8 };

/* Plain bytes with no pointers, so that it can be copied and broadcast. */
struct settings {
    bool cache;
    int64_t page_size, pool_size;
    enum transport transport;
    enum consistency consistency;
    char stats[PATH_MAX]; /* "" for none */
    struct tier_levels tier;
    int64_t tier_high, tier_low; /* percent */
    enum drain_mode drain;
    char policy[SETTINGS_WORD_SIZE];
    char plan[PATH_MAX]; /* "" for none */
    enum redundancy redundancy;
    int64_t redundancy_set, redundancy_losses;
    bool redundancy_async;

    /* Set this before settings_finish to keep a tier whose levels have no size. */
    bool tier_size_optional;

    enum setting_origin origin[SETTINGS_CAPACITY]; /* by index */
    int complaint_count;                           /* may be more than are kept */
    char complaints[SETTINGS_COMPLAINTS][SETTINGS_COMPLAINT_SIZE];
};

/* Applies the defaults, then the CISTERN_* variables that are not empty. */
void settings_load(struct settings *settings);

/* Ignores keys that do not start with cistern_, in any letter case. A later hint replaces an
 * earlier one; a bad one leaves the value as it was. */
void settings_apply_hint(struct settings *settings, const char *key, const char *value);

/* The same, as a callback for a walk over hints. */
void settings_take_hint(const char *key, const char *value, void *settings);

/* Makes the settings agree with one another. */
void settings_finish(struct settings *settings);

/* Prints the recorded complaints, with warn_once. */
void settings_warn(const struct settings *settings);

/* Whether a variable or a hint gave a setting its value, even if that is the default. */
bool settings_is_given(const struct settings *settings, const char *name);

/* The name of the first setting whose values differ, or NULL. */
const char *settings_difference(const struct settings *a, const struct settings *b);

/* The table, by an index from 0 to settings_count() - 1. Names have no prefix: "page_size". */
int settings_count(void);
const char *settings_name(int index);
const char *settings_default(int index);
const char *settings_placeholder(int index); /* such as "SIZE" */
const char *settings_help(int index);

/* Writes a setting's name in the environment, such as "CISTERN_PAGE_SIZE". Returns `variable`. */
const char *settings_variable(int index, char variable[SETTINGS_VARIABLE_SIZE]);

/* Writes a value so that it parses back to itself. Sizes are in bytes. */
void settings_format(const struct settings *settings, int index, char *text, size_t size);

/* Why a value was refused, worded to follow it: "must be enable or disable". */
struct advice {
    char text[160];
};

/* Sets one value. Or else changes nothing, gives advice, and returns false. */
bool settings_parse(struct settings *settings, int index, const char *text, struct advice *advice);

#endif
