/* cistern info: what a program started from here would get. */
#include "config.h"

#include <stdio.h>
#include <stdlib.h>

#include "runtime/json.h"
#include "runtime/settings.h"
#include "runtime/text.h"
#include "tools/command.h"
#include "tools/info/check.h"
#include "tools/library.h"

enum { OPTION_JSON, OPTION_CHECK };

struct setup {
    const char *library, *hints_file; /* either may be NULL */
    struct settings settings;
    struct checks checks;
};

static const struct part {
    const char *key, *name, *purpose;
    bool built;
} parts[] = {{"ucx", "UCX", "the ucx transport", HAVE_UCX},
             {"isal", "ISA-L", "checksums and parity", HAVE_ISAL},
             {"fuse", "FUSE", "cistern mount", HAVE_FUSE}};
enum { PART_COUNT = sizeof parts / sizeof *parts };

/* With no program there is no MPI_Info, so every hint is from the file. */
static const char *const origin_names[] = {
    [ORIGIN_DEFAULT] = "default",
    [ORIGIN_ENVIRONMENT] = "environment",
    [ORIGIN_HINT] = "hints file",
};

static const char *const verdict_names[] = {
    [VERDICT_OK] = "ok", [VERDICT_WARNING] = "warning", [VERDICT_FAILED] = "failed"};

/* ---- For people ---- */

static void print_escaped(const char *text)
{
    char escaped[4 * PATH_MAX];

    text_escape(text, escaped, sizeof escaped);
    puts(escaped);
}

static void print_settings(const struct settings *settings)
{
    static const char row[] = "%-17s %-12s %-12s %s\n";
    char value[SETTINGS_TEXT_SIZE], escaped[4 * SETTINGS_TEXT_SIZE];

    printf(row, "SETTING", "VALUE", "FROM", "MEANING");
    for (int i = 0; i < settings_count(); i++) {
        settings_format(settings, i, value, sizeof value);
        text_escape(value, escaped, sizeof escaped);
        printf(row, settings_name(i), escaped, origin_names[settings->origin[i]], settings_help(i));
    }
}

static void print_text(const struct setup *setup)
{
    static const char row[] = "%-10s %-8s ";

    command_print_version();
    printf("library: %s\nhints file: ", setup->library ? setup->library : "not found");
    print_escaped(setup->hints_file ? setup->hints_file : "none");
    for (int i = 0; i < PART_COUNT; i++)
        printf("%s: %s, for %s\n", parts[i].name, parts[i].built ? "built" : "not built",
               parts[i].purpose);
    putchar('\n');
    print_settings(&setup->settings);
    putchar('\n');
    printf(row, "CHECK", "RESULT");
    puts("DETAIL");
    for (int i = 0; i < setup->checks.count; i++) {
        const struct check *check = &setup->checks.items[i];

        printf(row, check->name, verdict_names[check->verdict]);
        print_escaped(check->detail);
    }
}

/* ---- For programs ---- */

static const char *source_of(const struct setup *setup, int index,
                             char variable[SETTINGS_VARIABLE_SIZE])
{
    enum setting_origin origin = setup->settings.origin[index];

    if (origin == ORIGIN_ENVIRONMENT)
        return settings_variable(index, variable);
    return origin == ORIGIN_HINT ? setup->hints_file : NULL;
}

static bool add_settings(cJSON *all, const struct setup *setup)
{
    bool whole = true;
    for (int i = 0; whole && i < settings_count(); i++) {
        char value[SETTINGS_TEXT_SIZE], variable[SETTINGS_VARIABLE_SIZE];
        cJSON *one = cJSON_AddObjectToObject(all, settings_name(i));
        settings_format(&setup->settings, i, value, sizeof value);
        whole = json_add_text(one, "value", value) &&
                json_add_text(one, "origin", origin_names[setup->settings.origin[i]]) &&
                json_add_text(one, "source", source_of(setup, i, variable)) &&
                json_add_text(one, "default", settings_default(i)) &&
                json_add_text(one, "help", settings_help(i));
    }
    return whole;
}

static bool add_parts(cJSON *all)
{
    bool whole = true;
    for (int i = 0; whole && i < PART_COUNT; i++)
        whole = cJSON_AddBoolToObject(all, parts[i].key, parts[i].built);
    return whole;
}

static bool add_checks(cJSON *all, const struct checks *checks)
{
    bool whole = true;
    for (int i = 0; whole && i < checks->count; i++) {
        const struct check *check = &checks->items[i];
        cJSON *one = cJSON_AddObjectToObject(all, check->name);
        whole = json_add_text(one, "result", verdict_names[check->verdict]) &&
                json_add_text(one, "detail", check->detail);
    }
    return whole;
}

static bool print_json(const struct setup *setup)
{
    cJSON *report = cJSON_CreateObject();
    bool whole = json_add_text(report, "version", PACKAGE_VERSION) &&
                 json_add_text(report, "mpich_version", ROMIO_MPICH_VERSION) &&
                 json_add_text(report, "library", setup->library) &&
                 json_add_text(report, "hints_file", setup->hints_file) &&
                 add_parts(cJSON_AddObjectToObject(report, "built")) &&
                 add_settings(cJSON_AddObjectToObject(report, "settings"), setup) &&
                 add_checks(cJSON_AddObjectToObject(report, "checks"), &setup->checks);
    return json_print(report, whole ? cJSON_Print : NULL);
}

static int info(const struct invocation *invocation)
{
    struct setup setup = {0};
    char path[PATH_MAX];

    setup.hints_file = command_load_settings(invocation, &setup.settings);
    settings_warn(&setup.settings);
    setup.library = library_find(path) ? path : NULL;
    check_mpi(&setup.checks);
    check_launcher(&setup.checks);
    check_transport(&setup.checks, setup.settings.transport);
    check_settings(&setup.checks, &setup.settings);
    check_tier(&setup.checks, &setup.settings.tier);

    if (!invocation->options[OPTION_JSON])
        print_text(&setup);
    else if (!print_json(&setup))
        command_out_of_memory();
    bool failed = invocation->options[OPTION_CHECK] && checks_failed(&setup.checks);
    return setup.library && !failed ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct command info_command = {
    .name = "info",
    .summary = "show the version and the settings in force, and check the set-up",
    .details =
        "Shows the version, the library that `cistern run` preloads, and the settings that\n"
        "the environment and the hints file give, with a warning for each mistake in them.\n"
        "Checks the MPI, its mpiexec, the transport and the tier, and leaves nothing behind.",
    .example = "CISTERN_TIER=/mnt/local:100G cistern info --check",
    .options = {[OPTION_JSON] = {.name = "json", .help = "print one JSON object"},
                [OPTION_CHECK] = {.name = "check", .help = "exit with 1 if a check fails"}},
    .run = info,
};
