/* Finding libcistern.so, and having the dynamic linker load it into programs. */
#ifndef CISTERN_TOOLS_LIBRARY_H
#define CISTERN_TOOLS_LIBRARY_H

#include <limits.h>
#include <stdbool.h>

/* Looks beside this executable, so that a build tree or a moved installation uses its own library,
 * and then in the configured libdir. Gives an absolute path, or prints where it looked. */
bool library_find(char path[PATH_MAX]);

/* Adds the library to LD_PRELOAD, after what is there, for this process to exec a program.
 * Returns false, with errno set, if it cannot. */
bool library_preload(const char *path);

#endif
