/* A set of strings, for doing something once each. An empty set is a null pointer.
 * The caller keeps threads apart. */
#ifndef CISTERN_RUNTIME_STRING_SET_H
#define CISTERN_RUNTIME_STRING_SET_H

#include <stdbool.h>

struct string_set;

/* Keeps a copy of `text`, memory permitting. Returns false if it was there already. */
bool string_set_add(struct string_set **set, const char *text);

void string_set_clear(struct string_set **set);

#endif
