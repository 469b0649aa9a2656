#include "runtime/json.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/basics.h"
#include "runtime/text.h"

enum { NUMBER_SIZE = 32 };

bool json_add_integer(cJSON *object, const char *name, int64_t value)
{
    char digits[NUMBER_SIZE];
    snprintf(digits, sizeof digits, "%" PRId64, value);
    return cJSON_AddRawToObject(object, name, digits);
}

bool json_add_integers(cJSON *object, const char *name, const int64_t *values, int count)
{
    cJSON *array = cJSON_AddArrayToObject(object, name);
    bool whole = array;

    for (int i = 0; whole && i < count; i++) {
        char digits[NUMBER_SIZE];
        snprintf(digits, sizeof digits, "%" PRId64, values[i]);
        whole = cJSON_AddItemToArray(array, cJSON_CreateRaw(digits));
    }
    return whole;
}

bool json_add_seconds(cJSON *object, const char *name, int64_t nanoseconds)
{
    char digits[NUMBER_SIZE];

    if (nanoseconds < 0)
        nanoseconds = 0;
    snprintf(digits, sizeof digits, "%" PRId64 ".%09" PRId64, nanoseconds / SECOND,
             nanoseconds % SECOND);
    return cJSON_AddRawToObject(object, name, digits);
}

bool json_add_text(cJSON *object, const char *name, const char *text)
{
    static const char replacement[] = "\ufffd";

    if (!text)
        return cJSON_AddNullToObject(object, name);
    char *valid = malloc(strlen(text) * strlen(replacement) + 1), *end = valid;
    if (!valid)
        return false;
    while (*text) {
        int length = utf8_length(text);
        end = length ? mempcpy(end, text, length) : stpcpy(end, replacement);
        text += length ? length : 1;
    }
    *end = '\0';
    bool added = cJSON_AddStringToObject(object, name, valid);
    free(valid);
    return added;
}

bool json_print(cJSON *object, char *(*format)(const cJSON *))
{
    char *text = format ? format(object) : NULL;

    cJSON_Delete(object);
    if (!text)
        return false;
    puts(text);
    cJSON_free(text);
    return true;
}
