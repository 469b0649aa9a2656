/* Keeps the protection of one of this node's parts up to date. */
#include "cache/tier/redundancy/guard.h"

#include "cache/tier/outlet.h"
#include "cache/tier/part_service.h"
#include "cache/tier/remote.h"
#include "cache/tier/tier.h"
#include "runtime/warn.h"

#include <errno.h>
#include <string.h>

int guard_appoint(struct marker *marker, struct holder *holder, int count)
{
    struct guard guard = {.at = *holder};
    int error = 0;

    for (int i = 0; i < count && !error; i++)
        if (!(error = remote_next_node(guard.at.node)))
            error = marker_add_guard(marker, &guard);
    holder->protection = PROTECTION_COPIES;
    return error;
}

int guard_save_marker(struct marker *marker, struct fault *fault)
{
    int error = marker_save(marker, fault);

    if (error || !marker->dismissed_count)
        return error;
    marker_unlock(marker);
    for (int i = 0; i < marker->dismissed_count; i++)
        remote_ask(&marker->guards[marker->guard_count + i].at,
                   &(struct message){.kind = ASK_DISMISS}, NULL, NULL);
    return 0;
}

struct cover {
    struct part_gap each;
    struct part *part;
    struct part_record record;
    struct exposures exposures;
    struct marker marker;
    enum protection protection;
    int mirror_error;
    struct outlet outlet;
};

static int cover_open(struct cover *cover, struct catalogue *catalogue, int64_t id,
                      enum part_use use)
{
    int error = part_open(catalogue, id, use, &cover->part, &cover->record);

    if (error || cover->record.state != PART_DIRTY || !cover->record.guarded)
        return error == ENOENT ? 0 : error;
    return catalogue_exposures(catalogue, id, &cover->exposures);
}

/* A part that the marker does not name is an orphan, which its close reports. */
static int learn_protection(struct cover *cover)
{
    int error = marker_open(&cover->marker, cover->record.path, cover->record.stamp.inode,
                            MARKER_READ, NULL);
    const struct holder *holder = error ? NULL : marker_find(&cover->marker, cover->record.id);

    if (!error)
        marker_unlock(&cover->marker);
    cover->protection = holder ? holder->protection : PROTECTION_NONE;
    return error == ENOENT ? 0 : error;
}

static void cover_close(struct cover *cover)
{
    marker_close(&cover->marker);
    segments_free(&cover->exposures.written);
    part_close(cover->part);
}

/* ---- To the mirrors ---- */

static int tell_mirrors(struct cover *cover, struct message request, const char *data)
{
    for (int i = 0; i < cover->marker.guard_count && !cover->mirror_error; i++) {
        const struct guard *guard = &cover->marker.guards[i];
        struct message message = request;

        if (guard->at.part == cover->record.id)
            cover->mirror_error = remote_ask(&guard->at, &message, data, NULL);
    }
    return cover->mirror_error;
}

static int send_extent(struct part_gap *each, char *data, struct extent extent)
{
    return tell_mirrors(
        CONTAINER_OF(each, struct cover, each),
        (struct message){.kind = ASK_MIRROR_WRITE, .start = extent.start, .end = extent.end}, data);
}

static int scan_exposed(struct cover *cover)
{
    const struct segments *written = &cover->exposures.written;
    int error = 0;

    for (int i = 0; i < written->count && !error; i++)
        error = part_scan(cover->part, ANY_LEVEL, written->items[i].extent, &cover->each);
    return error;
}

/* Whatever the part has now beyond a cut was written after it, so cuts go first. */
static int send_to_mirrors(struct cover *cover)
{
    int64_t cut = cover->exposures.cut;
    int error =
        cut == NO_CUT
            ? 0
            : tell_mirrors(
                  cover, (struct message){.kind = ASK_MIRROR_CUT, .start = cut, .end = cut}, NULL);

    cover->each = (struct part_gap){.pass = send_extent, .mend = spare_mend};
    return error ? error : scan_exposed(cover);
}

static int update_mirrors(struct cover *cover)
{
    int error = send_to_mirrors(cover);

    return error ? error
                 : tell_mirrors(
                       cover,
                       (struct message){.kind = ASK_MIRROR_SYNC, .value = cover->exposures.serial},
                       NULL);
}

/* ---- To the PFS ---- */

static int store_extent(struct part_gap *each, char *data, struct extent extent)
{
    return outlet_write(&CONTAINER_OF(each, struct cover, each)->outlet, data, extent);
}

/* The guards are given up only when the PFS has all that they had. */
static int update_pfs(struct cover *cover)
{
    struct outlet *outlet = &cover->outlet;
    int error = outlet_open(outlet, &cover->record, NULL, NULL);

    if (error) {
        outlet_close(outlet);
        return error == ESTALE ? 0 : error; /* an orphan */
    }
    cover->each = (struct part_gap){.pass = store_extent, .mend = spare_mend};
    error = cover->protection == PROTECTION_PFS
                ? scan_exposed(cover)
                : part_scan(cover->part, ANY_LEVEL, WHOLE_PART, &cover->each);
    int unsynced = outlet_sync(outlet, NULL), unfinished = outlet_end(outlet, NULL);
    struct holder *holder = marker_find(&outlet->marker, cover->record.id);

    if (!error && !unsynced && !unfinished && holder)
        holder->protection = PROTECTION_PFS;
    if (!unfinished)
        unfinished = guard_save_marker(&outlet->marker, NULL);
    outlet_close(outlet);
    return error ? error : unsynced ? unsynced : unfinished == ENOENT ? 0 : unfinished;
}

static int update(struct cover *cover)
{
    int error = learn_protection(cover);

    if (error || cover->protection == PROTECTION_NONE)
        return error;
    if (cover->protection == PROTECTION_COPIES) {
        error = update_mirrors(cover);
        if (!cover->mirror_error)
            return error;
        warn_once("another node cannot keep a copy for %s (%s); what it cannot take goes to the "
                  "PFS at each sync",
                  tier_node_name(), strerror(error));
    }
    return update_pfs(cover);
}

int guard_cover(struct catalogue *catalogue, int64_t id)
{
    struct cover cover = {0};
    int error = cover_open(&cover, catalogue, id, USE_COVER);

    if (!error && cover.exposures.serial && !(error = update(&cover)))
        error = catalogue_cover(catalogue, id, cover.exposures.serial);
    cover_close(&cover);
    return error;
}

/* An empty exposure takes the place of those that were sent, so that the next cover syncs. */
void guard_send_ahead(struct catalogue *catalogue, int64_t id)
{
    struct cover cover = {0};

    if (!cover_open(&cover, catalogue, id, USE_COVER) && extent_length(cover.exposures.bounds) &&
        !learn_protection(&cover) && cover.protection == PROTECTION_COPIES &&
        !send_to_mirrors(&cover) && !catalogue_expose(catalogue, id, (struct extent){0, 0}))
        catalogue_cover(catalogue, id, cover.exposures.serial);
    cover_close(&cover);
}

/* A cut cannot wait: the old tail could be rebuilt over what others write there next. */
int guard_promise(struct catalogue *catalogue, int64_t id)
{
    struct cover cover = {0};
    const struct exposures *exposures = &cover.exposures;
    int error = cover_open(&cover, catalogue, id, USE_READ);

    if (!error && exposures->serial && !(error = learn_protection(&cover)))
        error = cover.protection != PROTECTION_COPIES || exposures->cut != NO_CUT
                    ? EAGAIN
                    : tell_mirrors(&cover,
                                   (struct message){.kind = ASK_MIRROR_OWE,
                                                    .start = exposures->bounds.start,
                                                    .end = exposures->bounds.end,
                                                    .value = exposures->serial},
                                   NULL);
    cover_close(&cover);
    return error;
}

/* Only for a part that has never been written: a mirror that has been lost must not come back
 * empty, as if it were complete. */
void guard_begin(struct catalogue *catalogue, int64_t id)
{
    struct cover cover = {0};
    const struct part_record *record = &cover.record;

    if (!cover_open(&cover, catalogue, id, USE_COVER) && record->guarded && !record->serial &&
        !learn_protection(&cover))
        tell_mirrors(&cover,
                     (struct message){.kind = ASK_MIRROR_BEGIN,
                                      .end = (int64_t)strlen(record->path) + 1,
                                      .value = record->stamp.inode},
                     record->path);
    cover_close(&cover);
}
