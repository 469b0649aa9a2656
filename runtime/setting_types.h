/* The kinds of value that a setting can have. Private to the settings module.
 *
 * A new setting is a field of struct settings and a row of the table in settings.c. A new kind of
 * value is a struct setting_type here. */
#ifndef CISTERN_RUNTIME_SETTING_TYPES_H
#define CISTERN_RUNTIME_SETTING_TYPES_H

#include "runtime/settings.h"
#include "runtime/text.h"

struct setting {
    const char *name;
    size_t offset; /* of its field in struct settings */
    const struct setting_type *type;
    const char *preset; /* the default, as a user would write it */
    int64_t minimum, maximum;
    bool power_of_two;
    const char *const *words; /* to choose from; ends with NULL */
    const char *help;
};

struct setting_type {
    const char *placeholder; /* stands for a value in help */
    size_t size;             /* of the field; equal values have equal bytes */

    /* Stores the value of `text`, which has no spaces or quotes around it. Or else leaves the
     * field alone, says what would be right, and returns false. */
    bool (*parse)(const struct setting *, struct span text, void *field, struct advice *);

    /* Writes text that `parse` turns back into the same value. */
    void (*format)(const struct setting *, const void *field, char *text, size_t size);
};

extern const struct setting_type setting_switch;  /* bool */
extern const struct setting_type setting_size;    /* int64_t, from minimum to maximum */
extern const struct setting_type setting_path;    /* char[PATH_MAX], "" for none */
extern const struct setting_type setting_number;  /* int64_t, from minimum to maximum */
extern const struct setting_type setting_percent; /* likewise */
extern const struct setting_type setting_choice;  /* int, an index into words */
extern const struct setting_type setting_word;    /* char[SETTINGS_WORD_SIZE], one of words */
extern const struct setting_type setting_levels;  /* struct tier_levels; sizes as setting_size */

#endif
