/* The `cistern` command: picks a subcommand. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/text.h"
#include "tools/command.h"

static const struct command *const commands[] = {
    &run_command,   &info_command,     &report_command, &status_command,
    &stage_command, &flush_command,    &evict_command,  &recover_command,
    &place_command, &simulate_command, &mount_command,
};
enum { COMMAND_COUNT = sizeof commands / sizeof commands[0] };

static void print_help(FILE *stream)
{
    fputs("Usage: cistern COMMAND [OPTION...]\n"
          "       cistern --help | --version\n\n"
          "Cistern caches the file I/O of unmodified MPI-IO and parallel HDF5 programs.\n\n"
          "Commands, each with its own --help:\n",
          stream);
    for (int i = 0; i < COMMAND_COUNT; i++)
        fprintf(stream, "  %-10s %s\n", commands[i]->name, commands[i]->summary);
    fprintf(stream, "\nExample:\n  %s\n", run_command.example);
}

static int dispatch(const char *word, char **arguments)
{
    enum { HELP = COMMAND_COUNT, VERSION, WORDS };
    const char *names[WORDS] = {[HELP] = "help", [VERSION] = "version"};
    for (int i = 0; i < COMMAND_COUNT; i++)
        names[i] = commands[i]->name;

    struct span name = span_of(word + strspn(word, "-"));
    int index = strcmp(word, "-h") == 0 ? HELP : span_find(name, names, WORDS);
    if (index < 0 && word[0] == '-')
        return command_fail(EXIT_USAGE, "expected a command, --help or --version, not %s", word);
    if (index < 0)
        return command_fail(EXIT_USAGE, "unknown command %s (did you mean %s?); see cistern --help",
                            word, names[span_nearest(name, names, WORDS)]);
    if (index < COMMAND_COUNT)
        return command_invoke(commands[index], arguments);
    if (index == HELP && *arguments && span_find(span_of(*arguments), names, COMMAND_COUNT) >= 0)
        return dispatch(*arguments, (char *[]){"--help", NULL});

    if (index == HELP)
        print_help(stdout);
    else
        command_print_version();
    return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    if (argc < 2) {
        print_help(stderr);
        return EXIT_USAGE;
    }
    int status = dispatch(argv[1], argv + 2);
    if (fflush(stdout) != 0 || ferror(stdout))
        return command_fail(EXIT_FAILURE, "cannot write the output: %s", strerror(errno));
    return status;
}
