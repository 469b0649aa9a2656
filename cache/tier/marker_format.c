/* A marker's contents as one JSON object. doc/tier.md describes it. */
#include "cache/tier/marker.h"

#include "runtime/random.h"

#include <cjson/cJSON.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MARKER_VERSION = 1 };

/* As strings, since JSON's numbers lose digits beyond 2^53. */
static bool add_integer(cJSON *object, const char *name, int64_t value)
{
    char text[24];

    snprintf(text, sizeof text, "%" PRId64, value);
    return cJSON_AddStringToObject(object, name, text);
}

static bool get_text(const cJSON *object, const char *name, char *text, size_t size)
{
    const char *value = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(object, name));

    return value && (size_t)snprintf(text, size, "%s", value) < size;
}

static bool get_integer(const cJSON *object, const char *name, int64_t *value)
{
    char text[24], *end;

    if (!get_text(object, name, text, sizeof text))
        return false;
    errno = 0;
    *value = strtoll(text, &end, 10);
    return end != text && !*end && !errno;
}

char *marker_format(const struct marker *marker)
{
    cJSON *object = cJSON_CreateObject(), *holders = NULL;
    bool good = cJSON_AddNumberToObject(object, "version", MARKER_VERSION) &&
                add_integer(object, "inode", marker->stamp.inode) &&
                add_integer(object, "size", marker->stamp.size) &&
                add_integer(object, "modified", marker->stamp.modified) &&
                add_integer(object, "family", marker->family) &&
                cJSON_AddBoolToObject(object, "touched", marker->touched) &&
                (holders = cJSON_AddArrayToObject(object, "holders"));

    for (int i = 0; good && i < marker->count; i++) {
        const struct holder *holder = &marker->holders[i];
        cJSON *entry = cJSON_CreateObject();

        good = cJSON_AddItemToArray(holders, entry) &&
               cJSON_AddStringToObject(entry, "node", holder->node) &&
               cJSON_AddStringToObject(entry, "tier", holder->tier) &&
               add_integer(entry, "part", holder->part) &&
               add_integer(entry, "writers", holder->writers);
    }
    char *text = good ? cJSON_PrintUnformatted(object) : NULL;
    cJSON_Delete(object);
    return text;
}

static int parse_object(struct marker *marker, const cJSON *object)
{
    const cJSON *version = cJSON_GetObjectItemCaseSensitive(object, "version");
    const cJSON *touched = cJSON_GetObjectItemCaseSensitive(object, "touched");
    const cJSON *holders = cJSON_GetObjectItemCaseSensitive(object, "holders"), *entry;

    if (cJSON_GetNumberValue(version) > MARKER_VERSION)
        return EPROTONOSUPPORT;
    if (cJSON_GetNumberValue(version) != MARKER_VERSION || !cJSON_IsBool(touched) ||
        !cJSON_IsArray(holders) || !get_integer(object, "inode", &marker->stamp.inode) ||
        !get_integer(object, "size", &marker->stamp.size) ||
        !get_integer(object, "modified", &marker->stamp.modified) ||
        !get_integer(object, "family", &marker->family))
        return EUCLEAN;
    marker->touched = cJSON_IsTrue(touched);

    cJSON_ArrayForEach (entry, holders) {
        struct holder holder = {0};

        if (!get_text(entry, "node", holder.node, sizeof holder.node) ||
            !get_text(entry, "tier", holder.tier, sizeof holder.tier) ||
            !get_integer(entry, "part", &holder.part) || !is_id(holder.part) ||
            !get_integer(entry, "writers", &holder.writers))
            return EUCLEAN;
        if (marker_add(marker, &holder) != 0)
            return ENOMEM;
    }
    return 0;
}

int marker_parse(struct marker *marker, const char *text)
{
    cJSON *object = cJSON_ParseWithOpts(text, NULL, true);

    marker->count = 0;
    int error = parse_object(marker, object);
    cJSON_Delete(object);
    return error;
}
