#include "config.h"

#include "tools/command.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/hints_file.h"
#include "runtime/text.h"

enum { NAME_SIZE = 64, MOST_OPTIONS = COMMAND_MOST_OPTIONS + SETTINGS_CAPACITY + 2 };

/* All that one command accepts: its own options, then any settings, then --help and --version. */
struct option_list {
    struct command_option options[MOST_OPTIONS];
    const char *names[MOST_OPTIONS];
    char spellings[MOST_OPTIONS][NAME_SIZE];
    int first_setting, help, version, count;
};

int command_fail(int status, const char *format, ...)
{
    char text[4 * PATH_MAX], escaped[sizeof text];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_escape(text, escaped, sizeof escaped);
    fprintf(stderr, "cistern: %s\n", escaped);
    return status;
}

void command_out_of_memory(void)
{
    exit(command_fail(EXIT_FAILURE, "out of memory"));
}

void *command_require(void *allocated)
{
    if (!allocated)
        command_out_of_memory();
    return allocated;
}

void *command_allocate(size_t count, size_t size)
{
    return command_require(calloc(count ? count : 1, size));
}

int command_count_operands(char *const *operands)
{
    int count = 0;
    while (operands[count])
        count++;
    return count;
}

const char *command_load_settings(const struct invocation *invocation, struct settings *settings)
{
    struct advice advice;

    settings_load(settings);
    settings->tier_size_optional = invocation->command->tier_size_optional;
    const char *hints_file = hints_file_read(settings_take_hint, settings);
    for (int i = 0; i < settings_count(); i++)
        if (invocation->settings[i])
            settings_parse(settings, i, invocation->settings[i], &advice);
    settings_finish(settings);
    return hints_file;
}

void command_print_version(void)
{
    printf("cistern %s for MPICH %s (ROMIO from MPICH %s)\n", PACKAGE_VERSION, HOST_MPICH_VERSION,
           ROMIO_MPICH_VERSION);
}

static int add_option(struct option_list *list, struct command_option option)
{
    char *name = list->spellings[list->count];
    snprintf(name, NAME_SIZE, "%s", option.name);
    for (char *letter = strchr(name, '_'); letter; letter = strchr(letter, '_'))
        *letter = '-';
    list->names[list->count] = name;
    list->options[list->count] = option;
    return list->count++;
}

static void list_options(const struct command *command, struct option_list *list)
{
    for (int i = 0; i < COMMAND_MOST_OPTIONS && command->options[i].name; i++)
        add_option(list, command->options[i]);
    list->first_setting = list->count;
    for (int i = 0; command->takes_settings && i < settings_count(); i++)
        add_option(list, (struct command_option){.name = settings_name(i),
                                                 .placeholder = settings_placeholder(i),
                                                 .help = settings_help(i)});
    list->help = add_option(list, (struct command_option){.name = "help", .help = "show this"});
    list->version =
        add_option(list, (struct command_option){.name = "version", .help = "show the version"});
}

static bool is_setting(const struct option_list *list, int index)
{
    return index >= list->first_setting && index < list->help;
}

static void print_help(const struct command *command, const struct option_list *list)
{
    printf("Usage: cistern %s [OPTION...]%s%s\n\n%s\n\nOptions:\n", command->name,
           command->operands ? " [--] " : "", command->operands ? command->operands : "",
           command->details);
    for (int i = 0; i < list->count; i++) {
        const struct command_option *option = &list->options[i];
        char form[2 * NAME_SIZE];
        snprintf(form, sizeof form, "%s %s", list->names[i],
                 option->placeholder ? option->placeholder : "");
        printf("  --%-21s %s", form, option->help);
        if (is_setting(list, i))
            printf(" (default: %s)", settings_default(i - list->first_setting));
        putchar('\n');
    }
    printf("\nExample:\n  %s\n", command->example);
}

static int export_setting(int index, const char *option, const char *value)
{
    struct settings trial = {0};
    struct advice advice;
    if (!settings_parse(&trial, index, value, &advice))
        return command_fail(EXIT_USAGE, "--%s \"%.200s\" %s", option, value, advice.text);

    char variable[SETTINGS_VARIABLE_SIZE];
    if (setenv(settings_variable(index, variable), value, true) != 0)
        return command_fail(EXIT_FAILURE, "cannot set %s: %s", variable, strerror(errno));
    return EXIT_SUCCESS;
}

/* Takes "--name", "--name=value" or "--name value" off the operands, and returns the option's
 * index. Or else says what is wrong, and returns -1. */
static int take_option(const struct command *command, const struct option_list *list,
                       char ***operands, const char **value)
{
    const char *word = *(*operands)++;
    struct span name = {.start = word + strspn(word, "-")};
    name.length = (int)strcspn(name.start, "=");
    bool joined = name.start[name.length] == '=';
    *value = name.start + name.length + joined;

    int index = strcmp(word, "-h") == 0 ? list->help : span_find(name, list->names, list->count);
    if (index < 0)
        return command_fail(-1, "unknown option %s (did you mean --%s?); see cistern %s --help",
                            word, list->names[span_nearest(name, list->names, list->count)],
                            command->name);

    const char *placeholder = list->options[index].placeholder;
    if (!placeholder && joined)
        return command_fail(-1, "--%s takes no value", list->names[index]);
    if (placeholder && !joined && (!**operands || strncmp(**operands, "--", 2) == 0))
        return command_fail(-1, "--%s needs a value: %s", list->names[index], placeholder);
    if (placeholder && !joined)
        *value = *(*operands)++;
    return index;
}

int command_invoke(const struct command *command, char **arguments)
{
    struct option_list list = {0};
    struct invocation invocation = {.command = command, .operands = arguments};
    int operand_count = 0;
    bool options_ended = false;

    list_options(command, &list);
    while (*arguments) {
        if (options_ended || arguments[0][0] != '-' || !arguments[0][1]) {
            invocation.operands[operand_count++] = *arguments++;
            options_ended |= command->wraps_program;
            continue;
        }
        if (strcmp(*arguments, "--") == 0) {
            arguments++;
            options_ended = true;
            continue;
        }
        const char *value;
        int index = take_option(command, &list, &arguments, &value);
        if (index < 0)
            return EXIT_USAGE;
        if (index == list.help) {
            print_help(command, &list);
            return EXIT_SUCCESS;
        }
        if (index == list.version) {
            command_print_version();
            return EXIT_SUCCESS;
        }
        if (!is_setting(&list, index)) {
            invocation.options[index] = value;
            continue;
        }
        int status = export_setting(index - list.first_setting, list.names[index], value);
        if (status != EXIT_SUCCESS)
            return status;
        invocation.settings[index - list.first_setting] = value;
    }
    invocation.operands[operand_count] = NULL;
    if (operand_count && !command->operands)
        return command_fail(EXIT_USAGE, "unexpected argument %s; see cistern %s --help",
                            invocation.operands[0], command->name);
    return command->run(&invocation);
}
