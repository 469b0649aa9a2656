/* cistern info: what a program started from here would get. */
#include "config.h"

#include <stdio.h>
#include <stdlib.h>

#include "runtime/json.h"
#include "runtime/settings.h"
#include "runtime/text.h"
#include "tools/command.h"
#include "tools/library.h"

enum { OPTION_JSON };

/* With no program there is no MPI_Info, so every hint is from the file. */
static const char *const origin_names[] = {
    [ORIGIN_DEFAULT] = "default",
    [ORIGIN_ENVIRONMENT] = "environment",
    [ORIGIN_HINT] = "hints file",
};

static void print_table(const char *library, const struct settings *settings)
{
    static const char row[] = "%-12s %-12s %-12s %s\n";
    char value[SETTINGS_TEXT_SIZE], escaped[4 * SETTINGS_TEXT_SIZE];

    command_print_version();
    printf("library: %s\n\n", library ? library : "not found");
    printf(row, "SETTING", "VALUE", "FROM", "MEANING");
    for (int i = 0; i < settings_count(); i++) {
        settings_format(settings, i, value, sizeof value);
        text_escape(value, escaped, sizeof escaped);
        printf(row, settings_name(i), escaped, origin_names[settings->origin[i]], settings_help(i));
    }
}

static bool add_settings(cJSON *all, const struct settings *settings)
{
    bool whole = true;
    for (int i = 0; whole && i < settings_count(); i++) {
        char value[SETTINGS_TEXT_SIZE];
        cJSON *one = cJSON_AddObjectToObject(all, settings_name(i));
        settings_format(settings, i, value, sizeof value);
        whole = json_add_text(one, "value", value) &&
                json_add_text(one, "origin", origin_names[settings->origin[i]]) &&
                json_add_text(one, "default", settings_default(i)) &&
                json_add_text(one, "help", settings_help(i));
    }
    return whole;
}

static bool print_json(const char *library, const struct settings *settings)
{
    cJSON *report = cJSON_CreateObject();
    bool whole = json_add_text(report, "version", PACKAGE_VERSION) &&
                 json_add_text(report, "mpich_version", ROMIO_MPICH_VERSION) &&
                 json_add_text(report, "library", library) &&
                 add_settings(cJSON_AddObjectToObject(report, "settings"), settings);
    return json_print(report, whole ? cJSON_Print : NULL);
}

static int info(const struct invocation *invocation)
{
    struct settings settings;
    command_load_settings(invocation, &settings);
    settings_warn(&settings);

    char path[PATH_MAX];
    const char *library = library_find(path) ? path : NULL;
    if (!invocation->options[OPTION_JSON])
        print_table(library, &settings);
    else if (!print_json(library, &settings))
        return command_fail(EXIT_FAILURE, "out of memory");
    return library ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct command info_command = {
    .name = "info",
    .summary = "show the version, the library and the settings in force",
    .details = "Shows the version, the library that `cistern run` preloads, and the settings that\n"
               "the environment and the hints file give, with a warning for each mistake in them.",
    .example = "ROMIO_HINTS=hints.txt cistern info",
    .options = {[OPTION_JSON] = {.name = "json", .help = "print one JSON object"}},
    .run = info,
};
