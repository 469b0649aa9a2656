#include "benchmarks/common/options.h"

#include <assert.h>
#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "benchmarks/common/fail.h"

enum { MOST_PARAMETERS = 16 };

static int64_t parse_number(const struct parameter *parameter, const char *text)
{
    static const char units[] = "KMG";
    char *end;
    errno = 0;
    int64_t number = strtoll(text, &end, 10), scale = 1;
    bool has_digits = end != text;
    const char *unit = *end ? strchr(units, *end) : NULL;
    if (unit) {
        scale <<= 10 * (unit - units + 1);
        end++;
    }
    if (!has_digits || *end)
        fail("--%s: '%s' is not a whole number, such as 512 or 4M", parameter->name, text);
    if (errno || __builtin_mul_overflow(number, scale, &number) || number < parameter->least ||
        number > parameter->most)
        fail("--%s: %s is not between %" PRId64 " and %" PRId64, parameter->name, text,
             parameter->least, parameter->most);
    return number;
}

static int64_t parse_choice(const struct parameter *parameter, const char *text)
{
    const char *word = parameter->choices;
    for (int64_t index = 0;; index++) {
        size_t length = strcspn(word, "|");
        if (length == strlen(text) && strncmp(word, text, length) == 0)
            return index;
        if (!word[length])
            fail("--%s: '%s' is not one of %s", parameter->name, text, parameter->choices);
        word += length + 1;
    }
}

static void store(const struct parameter *parameter, const char *text)
{
    if (parameter->flag)
        *parameter->value = 1;
    else if (parameter->choices)
        *parameter->value = parse_choice(parameter, text);
    else
        *parameter->value = parse_number(parameter, text);
}

static void describe(const struct parameter *parameter)
{
    if (parameter->flag)
        printf("  --%s\n", parameter->name);
    else if (parameter->choices)
        printf("  --%s %s\n", parameter->name, parameter->choices);
    else
        printf("  --%s %" PRId64 "\n", parameter->name, *parameter->value);
    printf("        %s\n", parameter->help);
}

static _Noreturn void help(const struct command_line *syntax, const struct parameter **parameters)
{
    printf("usage: %s [OPTION...] %s\n\n%s\n\n", program_invocation_short_name, syntax->operands,
           syntax->summary);
    puts("Options, each with its default first. Numbers may end in K, M or G.");
    for (; *parameters; parameters++)
        describe(*parameters);
    exit(EXIT_SUCCESS);
}

char **options_parse(const struct command_line *syntax, int argc, char **argv)
{
    const struct parameter *parameters[MOST_PARAMETERS + 1] = {0};
    struct option options[MOST_PARAMETERS + 2] = {0};
    int count = 0;
    for (int table = 0; table < PARAMETER_TABLES; table++) {
        for (const struct parameter *each = syntax->tables[table]; each->name; each++) {
            assert(count < MOST_PARAMETERS);
            parameters[count] = each;
            options[count] = (struct option){
                .name = each->name,
                .has_arg = each->flag ? no_argument : required_argument,
                .val = count,
            };
            count++;
        }
    }
    options[count] = (struct option){.name = "help", .val = 'h'};

    for (int found; (found = getopt_long(argc, argv, "h", options, NULL)) != -1;) {
        if (found == 'h')
            help(syntax, parameters);
        if (found < 0 || found >= count)
            fail("--help lists the options");
        store(parameters[found], optarg);
    }
    if (argc - optind != syntax->operand_count)
        fail("expected %s; see --help", syntax->operands);
    return argv + optind;
}
