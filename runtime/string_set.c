#include "runtime/string_set.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

static int compare(const void *a, const void *b)
{
    return strcmp(a, b);
}

bool string_set_add(struct string_set **set, const char *text)
{
    void *root = *set;
    if (tfind(text, &root, compare))
        return false;
    char *copy = strdup(text);
    if (copy && !tsearch(copy, &root, compare))
        free(copy);
    *set = root; /* NOLINT(clang-analyzer-unix.Malloc): the tree owns the copy */
    return true;
}

void string_set_clear(struct string_set **set)
{
    tdestroy(*set, free);
    *set = NULL;
}
