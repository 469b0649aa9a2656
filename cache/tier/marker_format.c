/* A marker's contents as one JSON object. doc/tier.md describes it. */
#include "cache/tier/marker.h"

#include "runtime/random.h"

#include <cjson/cJSON.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A marker is written in the oldest format that can say what it holds. */
enum { PLAIN_FORMAT = 1, GUARDED_FORMAT = 2 };

static const char *const protections[] = {[PROTECTION_NONE] = "none",
                                          [PROTECTION_COPIES] = "copies",
                                          [PROTECTION_PARITY] = "parity",
                                          [PROTECTION_PFS] = "pfs"};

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

/* A new entry of an array, which says where a part is; or NULL. */
static cJSON *add_place(cJSON *array, const struct holder *place)
{
    cJSON *entry = cJSON_CreateObject();

    return cJSON_AddItemToArray(array, entry) &&
                   cJSON_AddStringToObject(entry, "node", place->node) &&
                   cJSON_AddStringToObject(entry, "tier", place->tier) &&
                   add_integer(entry, "part", place->part)
               ? entry
               : NULL;
}

static bool get_place(const cJSON *entry, struct holder *place)
{
    return get_text(entry, "node", place->node, sizeof place->node) &&
           get_text(entry, "tier", place->tier, sizeof place->tier) &&
           get_integer(entry, "part", &place->part) && is_id(place->part);
}

static bool add_holders(cJSON *object, const struct marker *marker, bool guarded)
{
    cJSON *holders = cJSON_AddArrayToObject(object, "holders");
    bool good = holders;

    for (int i = 0; good && i < marker->count; i++) {
        const struct holder *holder = &marker->holders[i];
        cJSON *entry = add_place(holders, holder);

        good = entry && add_integer(entry, "writers", holder->writers) &&
               (!guarded ||
                (cJSON_AddStringToObject(entry, "protection", protections[holder->protection]) &&
                 add_integer(entry, "set", holder->set)));
    }
    return good;
}

static bool add_guards(cJSON *object, const struct marker *marker)
{
    cJSON *guards = cJSON_AddArrayToObject(object, "guards");
    bool good = guards;

    for (int i = 0; good && i < marker->guard_count; i++) {
        const struct guard *guard = &marker->guards[i];
        cJSON *entry = add_place(guards, &guard->at);

        good = entry && add_integer(entry, "set", guard->set) &&
               add_integer(entry, "member", guard->member);
    }
    return good;
}

char *marker_format(const struct marker *marker)
{
    cJSON *object = cJSON_CreateObject();
    bool guarded = marker->guard_count > 0;

    for (int i = 0; i < marker->count; i++)
        guarded |= marker->holders[i].protection != PROTECTION_NONE;
    bool good =
        cJSON_AddNumberToObject(object, "version", guarded ? GUARDED_FORMAT : PLAIN_FORMAT) &&
        add_integer(object, "inode", marker->stamp.inode) &&
        add_integer(object, "size", marker->stamp.size) &&
        add_integer(object, "modified", marker->stamp.modified) &&
        add_integer(object, "family", marker->family) &&
        cJSON_AddBoolToObject(object, "touched", marker->touched) &&
        (!marker->shown_time || add_integer(object, "shown", marker->shown_time)) &&
        add_holders(object, marker, guarded) && (!guarded || add_guards(object, marker));
    char *text = good ? cJSON_PrintUnformatted(object) : NULL;
    cJSON_Delete(object);
    return text;
}

static bool get_protection(const cJSON *entry, struct holder *holder)
{
    char word[8];

    if (get_text(entry, "protection", word, sizeof word))
        for (holder->protection = PROTECTION_NONE; holder->protection <= PROTECTION_PFS;
             holder->protection++)
            if (strcmp(word, protections[holder->protection]) == 0)
                return get_integer(entry, "set", &holder->set);
    return false;
}

static int parse_holders(struct marker *marker, const cJSON *holders, bool guarded)
{
    int error = cJSON_IsArray(holders) ? 0 : EUCLEAN;

    for (const cJSON *entry = error ? NULL : holders->child; entry && !error; entry = entry->next) {
        struct holder holder = {0};
        bool good = get_place(entry, &holder) && get_integer(entry, "writers", &holder.writers) &&
                    (!guarded || get_protection(entry, &holder));

        error = good ? marker_add(marker, &holder) : EUCLEAN;
    }
    return error;
}

static int parse_guards(struct marker *marker, const cJSON *guards)
{
    int error = cJSON_IsArray(guards) ? 0 : EUCLEAN;

    for (const cJSON *entry = error ? NULL : guards->child; entry && !error; entry = entry->next) {
        struct guard guard = {0};
        bool good = get_place(entry, &guard.at) && get_integer(entry, "set", &guard.set) &&
                    get_integer(entry, "member", &guard.member);

        error = good ? marker_add_guard(marker, &guard) : EUCLEAN;
    }
    return error;
}

static int parse_object(struct marker *marker, const cJSON *object)
{
    double version = cJSON_GetNumberValue(cJSON_GetObjectItemCaseSensitive(object, "version"));
    const cJSON *touched = cJSON_GetObjectItemCaseSensitive(object, "touched");
    bool guarded = version == GUARDED_FORMAT;

    if (version > GUARDED_FORMAT)
        return EPROTONOSUPPORT;
    if ((version != PLAIN_FORMAT && !guarded) || !cJSON_IsBool(touched) ||
        !get_integer(object, "inode", &marker->stamp.inode) ||
        !get_integer(object, "size", &marker->stamp.size) ||
        !get_integer(object, "modified", &marker->stamp.modified) ||
        !get_integer(object, "family", &marker->family))
        return EUCLEAN;
    marker->touched = cJSON_IsTrue(touched);
    if (!get_integer(object, "shown", &marker->shown_time))
        marker->shown_time = 0;

    int error = parse_holders(marker, cJSON_GetObjectItemCaseSensitive(object, "holders"), guarded);
    return error || !guarded
               ? error
               : parse_guards(marker, cJSON_GetObjectItemCaseSensitive(object, "guards"));
}

int marker_parse(struct marker *marker, const char *text)
{
    cJSON *object = cJSON_ParseWithOpts(text, NULL, true);

    marker->count = marker->guard_count = 0;
    int error = parse_object(marker, object);
    cJSON_Delete(object);
    return error;
}
