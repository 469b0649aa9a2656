/* Command-line options, described by tables. */
#ifndef CISTERN_BENCHMARKS_OPTIONS_H
#define CISTERN_BENCHMARKS_OPTIONS_H

#include <stdbool.h>
#include <stdint.h>

/* A flag, a choice among words, or else a number, which may end in K, M or G. */
struct parameter {
    const char *name; /* NULL ends a table */
    int64_t *value;   /* holds the default; a flag stores 1, a choice the index of its word */
    const char *help;
    bool flag;
    const char *choices; /* "first|second|..." */
    int64_t least, most; /* bounds on a number */
};

enum { PARAMETER_TABLES = 2 };

struct command_line {
    const char *operands; /* as shown in the usage */
    int operand_count;
    const char *summary;
    const struct parameter *tables[PARAMETER_TABLES];
};

/* Stores the options and returns the operands. Exits after --help, and fails on a mistake. */
char **options_parse(const struct command_line *syntax, int argc, char **argv);

#endif
