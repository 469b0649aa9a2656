/* The guards that this node keeps for others. */
#include "cache/tier/redundancy/guard.h"

#include "cache/tier/internal.h"
#include "cache/tier/outlet.h"
#include "cache/tier/part_service.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

int guard_store(struct tier *tier, struct part *part, enum part_state state, const char *data,
                struct extent range)
{
    int64_t length = extent_length(range), moved = 0;

    if (room_used(tier) + length > tier->capacity)
        room_make(tier, OCCASION_TRIM, NULL, 0, length, false);
    int error = part_write(part, state, tier->levels, tier->level_count, data, range,
                           &(struct part_gap){.pass = part_lacks_room}, &moved);
    chores_note_unsynced(tier->catalogue, moved);
    return error;
}

static int begin_mirror(struct catalogue *catalogue, const struct message *message,
                        const char *path)
{
    struct part_record record;

    if (catalogue_part(catalogue, message->ticket, false, &record) == 0)
        return record.state == PART_MIRROR ? 0 : EEXIST;
    record = (struct part_record){.id = message->ticket,
                                  .path = (char *)path,
                                  .state = PART_MIRROR,
                                  .stamp.inode = message->value};
    return catalogue_add_part(catalogue, &record);
}

static int tell_debt(struct part *mirror, struct message *message)
{
    struct exposures owed;
    int error = catalogue_exposures(part_catalogue(mirror), part_id(mirror), &owed);

    message->start = owed.bounds.start;
    message->end = owed.bounds.end;
    segments_free(&owed.written);
    return error;
}

static int change_mirror(struct part *mirror, struct message *message, const char *data)
{
    struct catalogue *catalogue = part_catalogue(mirror);
    struct tier *tier = tier_at(catalogue_folder(catalogue));
    struct extent range = {message->start, message->end};
    int error;

    switch (message->kind) {
    case ASK_MIRROR_WRITE:
        return tier ? guard_store(tier, mirror, PART_MIRROR, data, range) : ENODEV;
    case ASK_MIRROR_CUT:
        return part_cut(mirror, message->start);
    case ASK_MIRROR_SYNC:
        error = part_sync(mirror);
        return error ? error : catalogue_cover(catalogue, part_id(mirror), message->value);
    case ASK_MIRROR_OWE:
        return catalogue_owe(catalogue, part_id(mirror), message->value, range);
    default:
        return tell_debt(mirror, message);
    }
}

int guard_answer(struct catalogue *catalogue, struct message *message, const char *data)
{
    struct part_record record;
    struct part *part;

    if (message->kind == ASK_MIRROR_BEGIN)
        return begin_mirror(catalogue, message, data);
    if (message->kind == ASK_DISMISS)
        return guard_remove(catalogue, message->ticket, GUARD_NEEDED);
    int error = part_open(catalogue, message->ticket, USE_READ, &part, &record);
    if (!error)
        error = record.state == PART_MIRROR ? change_mirror(part, message, data) : ESTALE;
    part_close(part);
    return error;
}

/* A file system that is not mounted has no markers either. */
static bool folder_exists(const char *path)
{
    char folder[PATH_MAX];

    snprintf(folder, sizeof folder, "%.*s/", (int)(strrchr(path, '/') - path), path);
    return access(folder, F_OK) == 0;
}

enum guard_standing guard_standing(const struct part_record *record)
{
    char path[PATH_MAX];
    struct marker marker;
    struct stamp now;
    int error = marker_open(&marker, record->path, record->stamp.inode, MARKER_READ, NULL);
    enum guard_standing standing = GUARD_NEEDED;
    bool named = false;

    for (int i = 0; !error && i < marker.guard_count; i++)
        named |= marker.guards[i].at.part == record->id;
    if (error == ENOENT)
        standing = folder_exists(record->path) ? GUARD_OBSOLETE : GUARD_ORPHANED;
    else if (!error && !named)
        standing = GUARD_OBSOLETE;
    else if (!error && (error = outlet_locate(record, path, NULL)))
        standing = error == ESTALE ? GUARD_ORPHANED : GUARD_NEEDED;
    else if (!error && !stamp_of_path(path, &now) && !marker_matches(&marker, now))
        standing = GUARD_ORPHANED;
    marker_close(&marker);
    return standing;
}

/* New parity is in use until the marker names it, so the lock comes before the look. */
int guard_remove(struct catalogue *catalogue, int64_t id, enum guard_standing least)
{
    struct part_record record;
    struct part *part;
    int error = part_open(catalogue, id, USE_EXCLUSIVE, &part, &record);

    if (!error)
        error =
            part_is_guard(&record) && (least == GUARD_NEEDED || guard_standing(&record) >= least)
                ? part_remove(part)
                : EBUSY;
    part_close(part);
    return error == ENOENT ? 0 : error;
}
