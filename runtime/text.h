/* Text that people typed. Nothing here depends on the locale, which belongs to the application.
 * Any thread may call these. */
#ifndef CISTERN_RUNTIME_TEXT_H
#define CISTERN_RUNTIME_TEXT_H

#include <stdbool.h>
#include <stddef.h>

/* Part of a string, not ended by a NUL. Print it with "%.*s". */
struct span {
    const char *start;
    int length;
};

struct span span_of(const char *text);

/* What follows the first `count` bytes. */
struct span span_after(struct span text, int count);

/* The bytes in the space that `text` starts with, or 0. No-break and zero-width spaces count. */
int span_space_length(struct span text);

/* Without the spaces at either end. */
struct span span_trim(struct span text);

/* Without any spaces or pairs of quotes around it, so a second call changes nothing. */
struct span span_unquote(struct span text);

/* Compares with a name, taking upper case for lower and '-' for '_'. */
bool span_is(struct span text, const char *name);

/* The index of the name that `text` is, or -1. */
int span_find(struct span text, const char *const names[], int count);

/* The index of the name that `text` is most likely a slip for. */
int span_nearest(struct span text, const char *const names[], int count);

char ascii_lower(char letter);
char ascii_upper(char letter);

/* The bytes in the UTF-8 character that `text` starts with, or 0 if it is malformed. */
int utf8_length(const char *text);

/* Copies as much as fits, with control characters and malformed UTF-8 written as \xNN. */
void text_escape(const char *text, char *escaped, size_t size);

#endif
