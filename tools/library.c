#include "tools/library.h"

#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "libdir.h"
#include "tools/command.h"

#define LIBRARY_NAME "libcistern.so"

/* Above the descriptors that shell scripts redirect. */
enum { LOWEST_KEPT_DESCRIPTOR = 100 };

static bool look_in(const char *base, const char *relative, char path[PATH_MAX])
{
    char folder[PATH_MAX];
    return snprintf(path, PATH_MAX, "%s/%s", base, relative) < PATH_MAX && realpath(path, folder) &&
           snprintf(path, PATH_MAX, "%s/" LIBRARY_NAME, folder) < PATH_MAX &&
           access(path, R_OK) == 0;
}

bool library_find(char path[PATH_MAX])
{
    char executable[PATH_MAX];
    const char *home = realpath("/proc/self/exe", executable) ? dirname(executable) : NULL;

    if (home && (look_in(home, ".libs", path) || look_in(home, "../lib", path)))
        return true;
    if (look_in(CISTERN_LIBDIR, ".", path))
        return true;
    command_fail(EXIT_FAILURE, "cannot find " LIBRARY_NAME " in %s/../lib or %s; is it installed?",
                 home ? home : "the command's folder", CISTERN_LIBDIR);
    return false;
}

static bool is_listed(const char *list, const char *item, const char *separators)
{
    while (*list) {
        size_t length = strcspn(list, separators);
        if (length == strlen(item) && memcmp(list, item, length) == 0)
            return true;
        list += length + (list[length] != '\0');
    }
    return false;
}

static bool set_joined(const char *variable, const char *first, const char *second)
{
    char *list;
    if (asprintf(&list, "%s%s%s", first, *first && *second ? ":" : "", second) < 0)
        return false;
    bool set = setenv(variable, list, true) == 0;
    free(list);
    return set;
}

static const char *value_of(const char *variable)
{
    const char *value = getenv(variable);
    return value ? value : "";
}

/* What is preloaded already stays first: sanitizers insist, and profilers wrap what follows. */
static bool preload(const char *name)
{
    const char *others = value_of("LD_PRELOAD");
    return is_listed(others, name, ": ") || set_joined("LD_PRELOAD", others, name);
}

static bool preload_by_search(const char *path)
{
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%s", path);
    return set_joined("LD_LIBRARY_PATH", dirname(folder), value_of("LD_LIBRARY_PATH")) &&
           preload(LIBRARY_NAME);
}

/* The name has this process's id, not "self", so that it serves children who close descriptors. */
static bool preload_by_descriptor(const char *path)
{
    int opened = open(path, O_RDONLY | O_CLOEXEC);
    int kept = opened < 0 ? -1 : fcntl(opened, F_DUPFD, LOWEST_KEPT_DESCRIPTOR);
    if (kept < 0)
        return false;
    char name[PATH_MAX];
    snprintf(name, sizeof name, "/proc/%d/fd/%d", (int)getpid(), kept);
    return preload(name);
}

/* The dynamic linker has no quoting. It splits LD_PRELOAD at spaces and colons, splits
 * LD_LIBRARY_PATH at colons and semicolons, and expands names after a dollar sign in both. */
bool library_preload(const char *path)
{
    if (!strpbrk(path, " :$"))
        return preload(path);
    if (!strpbrk(path, ":;$"))
        return preload_by_search(path);
    return preload_by_descriptor(path);
}
