/* What the marker is told of an open whose writes are deferred. Rank 0 does it. */
#include "cache/tier/tier_store.h"

#include "cache/tier/outlet.h"
#include "cache/tier/redundancy/guard.h"

#include <errno.h>

/* Two seals within one tick of the file system's clock give the same stamp, and some node may hold
 * a copy under the first. */
static void outwait_last_change(const struct tier_file *file)
{
    if (file->opened.size)
        clock_sleep(stamp_racy_for(file->opened.changed));
}

static int add_writer(const struct tier_file *file, struct marker *marker, struct holder own)
{
    int error = 0;

    if (!marker_find(marker, own.part)) {
        if (file->redundant)
            error = guard_appoint(marker, &own, (int)file->options.settings->redundancy_losses);
        if (error || (error = marker_add(marker, &own)))
            return error;
    }
    marker_find(marker, own.part)->writers++;
    return 0;
}

int writers_enlist(struct tier_file *file, struct fault *fault)
{
    const struct team *team = file->options.team;
    struct marker marker;
    struct stamp now;
    char path[PATH_MAX];
    int error = marker_open(&marker, file->path, file->opened.inode, MARKER_CREATE, fault);

    if (!error && marker.count &&
        (stamp_of(file->descriptor, &now) || !marker_matches(&marker, now)))
        marker.count = 0;
    bool is_new = !marker.count;
    if (!error && is_new &&
        outlet_locate(&(struct part_record){.path = file->path, .stamp = file->opened}, path,
                      NULL) == ESTALE) {
        marker_save(&marker, NULL); /* removes it */
        error = fault_say(fault, ESTALE, "%s was moved or removed as it was opened", file->path);
    }
    if (!error && is_new) {
        marker.touched = false;
        marker.family = 0;
        outwait_last_change(file);
        error = stamp_seal(file->descriptor, &marker.stamp);
    }
    for (int i = 0; i < marker.count; i++)
        marker.family = marker.holders[i].writers ? -1 : marker.family;
    if (!error)
        error = marker_renew_family(&marker);
    marker.shown_time = file->options.shown_time;
    for (int node = 0; node < team->nodes && !error; node++)
        error = add_writer(file, &marker, file->cards[node].holder);
    if (!error)
        error = marker_save(&marker, fault);
    else if (!fault->text[0])
        fault_system(fault, error, "the marker of %s", file->path);
    if (!error && is_new &&
        (stamp_seal(marker.descriptor, &file->made_marker) ||
         stamp_counts_seconds(file->made_marker.changed)))
        file->made_marker = (struct stamp){0};
    if (!error && file->redundant) {
        marker_show_writer(&marker);
        marker_unlock(&marker);
        file->presence = marker;
    } else {
        marker_close(&marker);
    }
    return error;
}

int writers_sign_off(struct tier_file *file, int64_t *family, struct fault *fault)
{
    const struct team *team = file->options.team;
    struct marker marker;
    struct stamp now;
    int error = marker_open(&marker, file->path, file->opened.inode, MARKER_UPDATE, fault);

    if (!error && (stamp_of(file->descriptor, &now) || !marker_matches(&marker, now)))
        error = ENOENT;
    for (int node = 0; node < team->nodes && !error; node++) {
        struct holder *own = marker_find(&marker, file->cards[node].holder.part);

        if (!own)
            error = ENOENT;
        else if (own->writers > 0)
            own->writers--;
    }
    marker.shown_time = file->options.shown_time;
    if (!error)
        error = marker_save(&marker, fault);
    *family = marker.family;
    marker_close(&marker);
    return error != ENOENT
               ? error
               : fault_say(fault, ESTALE,
                           "%s was changed by another program while it was open. What this job "
                           "wrote is kept in the tier; see `cistern status`",
                           file->path);
}
