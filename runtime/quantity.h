/* Sizes as people write them, in any locale. Any thread may call these. */
#ifndef CISTERN_RUNTIME_QUANTITY_H
#define CISTERN_RUNTIME_QUANTITY_H

#include <stddef.h>
#include <stdint.h>

#include "runtime/text.h"

#include "runtime/basics.h"

enum { QUANTITY_TEXT_SIZE = 24 };

enum quantity_result {
    QUANTITY_OK,
    QUANTITY_MALFORMED,
    QUANTITY_UNKNOWN_UNIT, /* such as "64 megs": *bytes is a guess from the first letter */
    QUANTITY_OVERFLOW,     /* *bytes is INT64_MAX */
};

/* Reads "4096", "64M", "64 MiB", "64mb" or "1.5g". Every unit is a power of 1024, and a fraction
 * of a byte is dropped. A comma is refused, since "1,024K" can be read in two ways. */
enum quantity_result quantity_parse(struct span text, int64_t *bytes);

/* Writes a size in the largest unit that is exact, such as "1536M". Returns `text`. */
const char *quantity_format(int64_t bytes, char text[QUANTITY_TEXT_SIZE]);

#endif
