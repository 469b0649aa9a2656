/* cistern run: becomes a program, with the library preloaded. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tools/command.h"
#include "tools/library.h"

static int explain_failure(const char *program, int error)
{
    if (error == ENOENT && !strchr(program, '/') && access(program, X_OK) == 0)
        return command_fail(EXIT_NOT_FOUND, "%s is not on the PATH (did you mean ./%s?)", program,
                            program);
    return command_fail(error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_EXECUTE, "cannot run %s: %s",
                        program, strerror(error));
}

static int run(const struct invocation *invocation)
{
    char *const *program = invocation->operands;
    char library[PATH_MAX];

    if (!program[0])
        return command_fail(EXIT_USAGE, "name a program to run, as in: %s", run_command.example);
    if (!library_find(library))
        return EXIT_FAILURE;
    if (!library_preload(library))
        return command_fail(EXIT_FAILURE, "cannot preload %s: %s", library, strerror(errno));
    execvp(program[0], program);
    return explain_failure(program[0], errno);
}

const struct command run_command = {
    .name = "run",
    .operands = "PROGRAM [ARGUMENT...]",
    .summary = "run a program with the cache",
    .details = "Runs an MPI program with libcistern.so preloaded. Put it after mpiexec.\n"
               "An option sets its CISTERN_ variable, so a hint for a file still beats it.\n"
               "The exit status is the program's, or 127 if it is not found.",
    .example = "mpiexec -n 4 cistern run --pool-size 256M --stats stats.jsonl ./app input.dat",
    .takes_settings = true,
    .wraps_program = true,
    .run = run,
};
