/* Members that cJSON alone would write wrongly. Each returns false when memory runs out.
 * Any thread may call these. */
#ifndef CISTERN_RUNTIME_JSON_H
#define CISTERN_RUNTIME_JSON_H

#include <cjson/cJSON.h>
#include <stdbool.h>
#include <stdint.h>

/* Exact, where a double would lose the digits beyond 2^53. */
bool json_add_integer(cJSON *object, const char *name, int64_t value);
bool json_add_integers(cJSON *object, const char *name, const int64_t *values, int count);

/* In seconds, with a decimal point in any locale. A negative time is written as zero. */
bool json_add_seconds(cJSON *object, const char *name, int64_t nanoseconds);

/* Any bytes: those that are not UTF-8 become U+FFFD. NULL becomes null. */
bool json_add_text(cJSON *object, const char *name, const char *text);

/* Writes an object to standard output in a format, and frees it. A NULL format only frees it. */
bool json_print(cJSON *object, char *(*format)(const cJSON *));

#endif
