/* What the subcommands of `cistern` share. Each is one file that defines a struct command, and one
 * row of the table in main.c. Options and --help are handled for it. */
#ifndef CISTERN_TOOLS_COMMAND_H
#define CISTERN_TOOLS_COMMAND_H

#include <stdbool.h>

#include "runtime/settings.h"

/* Beside EXIT_SUCCESS and EXIT_FAILURE. The last two are the shell's. */
enum { EXIT_USAGE = 2, EXIT_CANNOT_EXECUTE = 126, EXIT_NOT_FOUND = 127 };

enum { COMMAND_MOST_OPTIONS = 8 };

struct command_option {
    const char *name;        /* without the leading hyphens */
    const char *placeholder; /* for its value, or NULL if it takes none */
    const char *help;
};

struct invocation {
    const struct command *command;
    const char *options[COMMAND_MOST_OPTIONS]; /* as in the command's table; NULL if not given */
    const char *settings[SETTINGS_CAPACITY];   /* likewise, by index */
    char **operands;                           /* ends with NULL */
};

struct command {
    const char *name;
    const char *operands; /* as shown in help, or NULL if it takes none */
    const char *summary;
    const char *details;
    const char *example;
    struct command_option options[COMMAND_MOST_OPTIONS];
    bool takes_settings; /* each setting is an option too, which sets its CISTERN_ variable */
    bool tier_size_optional;
    bool connects_nodes; /* under a launcher, each node can reach the parts of the others */
    bool wraps_program;  /* options end at the first operand */
    int (*run)(const struct invocation *); /* returns the exit status */
};

extern const struct command evict_command, flush_command, place_command, recover_command,
    simulate_command, stage_command, status_command;
extern const struct command info_command, mount_command, report_command, run_command;

/* Reads the options and runs the command. `arguments` follow the command's name, and end with
 * NULL. Returns the exit status. */
int command_invoke(const struct command *command, char **arguments);

int command_count_operands(char *const *operands);

/* What an open would get from the environment and the hints file, and then the command's options.
 * Returns the path of the hints file, or NULL. */
const char *command_load_settings(const struct invocation *invocation, struct settings *settings);

/* A command that runs out of memory says so and exits: these never return NULL. */
_Noreturn void command_out_of_memory(void);
void *command_require(void *allocated) __attribute__((returns_nonnull));
void *command_allocate(size_t count, size_t size) __attribute__((returns_nonnull)); /* zeroed */

/* Prints "cistern: TEXT" as one line on standard error, and returns `status`. */
int command_fail(int status, const char *format, ...) __attribute__((format(printf, 2, 3)));

void command_print_version(void);

#endif
