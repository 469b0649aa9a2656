/* Moves a dirty part to another node. The one save of the marker that names the heir in its place
 * is the moment at which it moves.
 *
 * The heir starts as a mirror that no marker names, which anybody may remove. Then both parts are
 * marked IN_TRANSIT, which says that whichever the marker does not name is worthless, and no
 * orphan. So a hand-over that is cut off anywhere leaves exactly one. */
#include "cache/tier/internal.h"

#include "cache/tier/outlet.h"
#include "cache/tier/part_service.h"
#include "cache/tier/remote.h"
#include "runtime/random.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

enum { NODES_ASKED = 8 };

struct handover {
    struct part_gap each;
    struct part *part;
    struct part_record record;
    char path[PATH_MAX];
    struct holder heir;
};

/* The marker stays locked while the part goes, so that it cannot come to be named meanwhile. */
static int end_transit(struct part *part, const struct part_record *record)
{
    struct marker marker = {0};
    char path[PATH_MAX];
    int error = outlet_locate(record, path, NULL);

    if (!error && (!(error = marker_open(&marker, path, record->stamp.inode, MARKER_READ, NULL)) ||
                   error == ENOENT))
        error = marker_find(&marker, record->id)
                    ? catalogue_end_transit(part_catalogue(part), record->id)
                    : part_remove(part);
    else if (error == ESTALE)
        error = catalogue_end_transit(part_catalogue(part), record->id); /* it is an orphan */
    marker_close(&marker);
    return error;
}

int handover_end(struct catalogue *catalogue, int64_t id)
{
    struct part_record record;
    struct part *part;
    int error = part_open(catalogue, id, USE_READ, &part, &record);

    if (!error && record.state == PART_DIRTY && record.family == IN_TRANSIT)
        error = end_transit(part, &record);
    part_close(part);
    return error;
}

int handover_adopt(struct catalogue *catalogue, int64_t id)
{
    struct part_record record;
    struct part *part;
    int error = part_open(catalogue, id, USE_READ, &part, &record);

    if (!error)
        error = record.state == PART_MIRROR
                    ? catalogue_set_state(catalogue, id, PART_DIRTY, record.stamp, IN_TRANSIT)
                    : ESTALE;
    part_close(part);
    return error;
}

static int tell_heir(const struct handover *handover, struct message message, const char *data)
{
    return remote_ask(&handover->heir, &message, data, NULL);
}

static int send_extent(struct part_gap *each, char *data, struct extent extent)
{
    return tell_heir(
        CONTAINER_OF(each, struct handover, each),
        (struct message){.kind = ASK_MIRROR_WRITE, .start = extent.start, .end = extent.end}, data);
}

static int make_heir(struct handover *handover)
{
    struct message begin = {.kind = ASK_MIRROR_BEGIN,
                            .end = (int64_t)strlen(handover->path) + 1,
                            .value = handover->record.stamp.inode};
    int error = tell_heir(handover, begin, handover->path);

    if (!error && !(error = part_scan(handover->part, ANY_LEVEL, WHOLE_PART, &handover->each)) &&
        !(error = tell_heir(handover, (struct message){.kind = ASK_MIRROR_SYNC}, NULL)))
        error = tell_heir(handover, (struct message){.kind = ASK_ADOPT}, NULL);
    if (error)
        tell_heir(handover, (struct message){.kind = ASK_DISMISS}, NULL);
    return error;
}

/* A writer that has let go of the part may have yet to sign off under its name. */
static int name_heir(const struct handover *handover)
{
    struct marker marker;
    struct segments extents = {0};
    int64_t syncs;
    int error =
        marker_open(&marker, handover->path, handover->record.stamp.inode, MARKER_UPDATE, NULL);
    struct holder *holder = error ? NULL : marker_find(&marker, handover->record.id);

    if (!holder || holder->writers)
        error = error ? error : EBUSY;
    else if (!(error = remote_extents(&handover->heir, &extents, &syncs)) && !extents.count)
        error = ENOENT;
    if (!error) {
        *holder = handover->heir;
        error = marker_save(&marker, NULL);
    }
    segments_free(&extents);
    marker_close(&marker);
    return error;
}

static int hand_over(struct handover *handover)
{
    const struct part_record *record = &handover->record;
    int error = outlet_check(record, NULL);

    if (error || (error = outlet_locate(record, handover->path, NULL)) ||
        (error = random_id(&handover->heir.part)) || (error = make_heir(handover)))
        return error;
    if (!(error = catalogue_set_state(part_catalogue(handover->part), record->id, PART_DIRTY,
                                      record->stamp, IN_TRANSIT)))
        error = name_heir(handover);
    if (error)
        end_transit(handover->part, record);
    else
        part_remove(handover->part);
    tell_heir(handover, (struct message){.kind = ASK_END_TRANSIT}, NULL);
    return error;
}

static bool may_move(const struct part_record *record)
{
    return record->state == PART_DIRTY && record->end && !record->guarded;
}

int handover_give(struct catalogue *catalogue, int64_t id, const char *node)
{
    struct handover handover = {.each.pass = send_extent};
    int error = part_open(catalogue, id, USE_EXCLUSIVE, &handover.part, &handover.record);

    holder_here(&handover.heir, catalogue, 0);
    snprintf(handover.heir.node, sizeof handover.heir.node, "%s", node);
    if (!error)
        error = may_move(&handover.record) ? hand_over(&handover) : EBUSY;
    part_close(handover.part);
    return error;
}

int handover_to_any(struct tier *tier, int64_t id)
{
    struct part_record record;
    struct holder other;
    int error = catalogue_part(tier->catalogue, id, false, &record);

    if (error || !may_move(&record))
        return error ? error : EBUSY;
    holder_here(&other, tier->catalogue, id);
    for (int i = 0; i < NODES_ASKED && !remote_next_node(other.node) && !remote_is_here(&other);
         i++) {
        struct message room = {.kind = ASK_ROOM};

        if (!remote_ask(&other, &room, NULL, NULL) && room.value >= record.bytes)
            return handover_give(tier->catalogue, id, other.node);
    }
    return ENOSPC;
}
