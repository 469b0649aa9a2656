/* Writes a dirty part to its file on the PFS.
 *
 * The steps can be cut off anywhere and done again: open the outlet; copy; sync the file; note
 * DRAINED; take the part off the marker; note CLEAN. */
#include "cache/tier/internal.h"

#include "cache/tier/losses.h"
#include "cache/tier/outlet.h"
#include "cache/tier/redundancy/guard.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

struct drain {
    struct part_gap each;
    struct part *part;
    struct part_record record;
    struct consent consent;
    struct progress *progress;
    int64_t done;

    struct outlet outlet;
    int damage;           /* the last error in reading the part */
    struct losses losses; /* what its guards could not make good */
};

int drain_leave_marker(const struct part_record *record, struct fault *fault)
{
    struct marker marker;
    char path[PATH_MAX];
    const char *beside = outlet_locate(record, path, NULL) ? record->path : path;
    int error = marker_open(&marker, beside, record->stamp.inode, MARKER_UPDATE, fault);
    struct holder *holder = error ? NULL : marker_find(&marker, record->id);

    if (holder) {
        marker_release(&marker, holder, beside);
        error = guard_save_marker(&marker, fault);
    }
    marker_close(&marker);
    return error == ENOENT || error == ENOTDIR ? 0 : error;
}

static int copy_extent(struct part_gap *each, char *data, struct extent extent)
{
    struct drain *drain = CONTAINER_OF(each, struct drain, each);

    if (part_is_wanted(drain->part))
        return EBUSY;
    int error = outlet_write(&drain->outlet, data, extent);
    drain->done += extent_length(extent);
    progress_report(drain->progress, drain->done, larger(drain->done, drain->record.bytes));
    return error;
}

static int mend_or_skip(struct part_gap *each, struct part *part, char *data, struct extent extent,
                        int error)
{
    struct drain *drain = CONTAINER_OF(each, struct drain, each);

    drain->damage = error;
    if (spare_fetch(part, data, extent))
        return 0;
    losses_add(&drain->losses, extent);
    return PART_SKIP;
}

static int copy(struct drain *drain, struct fault *fault)
{
    char ranges[LOSSES_TEXT_SIZE];
    int error = part_scan(drain->part, ANY_LEVEL, WHOLE_PART, &drain->each);
    int unstored = outlet_sync(&drain->outlet, fault);

    if (unstored)
        return unstored;
    if (error)
        return error == EBUSY ? fault_say(fault, error, "it was opened for writing")
                              : fault_system(fault, error, "cannot read the tier");
    if (!drain->losses.count)
        return 0;
    return fault_say(fault, drain->consent.loss ? 0 : ENODATA, "its data %s the tier, in bytes %s",
                     drain->damage == ENODATA ? "has vanished from" : "is damaged in",
                     losses_text(&drain->losses, ranges));
}

/* While a writer is about, it may yet overwrite what this part holds, so the part cannot serve as a
 * copy. Otherwise the last part of a family to drain learns the stamp, and vouches for the rest. */
static int end(struct drain *drain, bool drained, struct fault *fault)
{
    struct catalogue *catalogue = part_catalogue(drain->part);
    struct marker *marker = &drain->outlet.marker;
    struct stamp stamp = {.inode = drain->record.stamp.inode};
    int error =
        drained ? catalogue_set_state(catalogue, drain->record.id, PART_DRAINED, stamp, 0) : 0;

    if (error)
        return fault_system(fault, error, "the catalogue in %s", catalogue_folder(catalogue));
    if ((error = outlet_end(&drain->outlet, drained ? fault : NULL)) && error != ENOENT)
        return error;
    int64_t family = error || drain->damage ? 0 : larger(0, marker->family);
    if (!error) {
        struct holder *own = drained ? marker_find(marker, drain->record.id) : NULL;

        for (int i = 0; i < marker->count; i++)
            family = marker->holders[i].writers ? 0 : family;
        if (own)
            outlet_release(&drain->outlet, own);
        if (!marker->count && !marker->touched)
            stamp = marker->stamp;
        if ((error = guard_save_marker(marker, fault)))
            return error;
    }
    if (drained)
        catalogue_set_state(catalogue, drain->record.id, family ? PART_CLEAN : PART_SPOILED, stamp,
                            family);
    return 0;
}

static int drain_open_part(struct drain *drain, struct fault *fault)
{
    struct catalogue *catalogue = part_catalogue(drain->part);
    const struct part_record *record = &drain->record;
    struct holder forced;
    int error;

    if (record->state != PART_DIRTY && record->state != PART_DRAINED)
        return 0;
    if (record->state == PART_DRAINED || !record->end) {
        if (!(error = drain_leave_marker(record, fault)) &&
            (error = catalogue_set_state(catalogue, record->id, PART_SPOILED, record->stamp, 0)))
            fault_system(fault, error, "the catalogue in %s", catalogue_folder(catalogue));
        return error;
    }
    holder_here(&forced, catalogue, record->id);
    forced.writers = 1; /* so that nothing serves as a copy afterwards */
    if (!(error = outlet_open(&drain->outlet, record, drain->consent.overwrite ? &forced : NULL,
                              fault))) {
        error = copy(drain, fault);
        int unfinished = end(drain, !error, error ? NULL : fault);
        error = error ? error : unfinished;
    }
    if (!error && strcmp(drain->outlet.path, record->path) != 0)
        catalogue_note_use(catalogue, record->id, drain->outlet.path);
    outlet_close(&drain->outlet);
    return error;
}

int drain_part(struct catalogue *catalogue, int64_t id, struct consent consent,
               struct progress *progress, struct fault *fault)
{
    struct drain drain = {
        .each = {copy_extent, mend_or_skip}, .consent = consent, .progress = progress};
    struct part_record after;
    int error = part_open(catalogue, id, USE_DRAIN, &drain.part, &drain.record);

    fault_say(fault, 0, "%s", "");
    if (error == EBUSY)
        return fault_say(fault, error, "it is open for writing");
    if (error)
        return error == ENOENT
                   ? 0
                   : fault_system(fault, error, "the tier in %s", catalogue_folder(catalogue));
    error = drain_open_part(&drain, fault);
    if (!error && !drain.losses.count)
        fault_say(fault, 0, "%s", drain.damage ? "damaged bytes were rebuilt from redundancy" : "");
    part_close(drain.part);
    if (!catalogue_part(catalogue, id, false, &after) && after.state == PART_SPOILED)
        part_remove_unused(catalogue, id);
    return error;
}

int tier_drain(struct tier *tier, int64_t id, struct consent consent, struct progress *progress,
               struct fault *fault)
{
    return drain_part(tier->catalogue, id, consent, progress, fault);
}
