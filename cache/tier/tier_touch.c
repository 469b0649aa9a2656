/* What an open file owes to others when it changes the PFS: the marker must know that the change is
 * Cistern's own, and the node's clean copy must not be read any more. */
#include "cache/tier/tier_store.h"

#include "cache/tier/outlet.h"
#include "runtime/warn.h"

#include <errno.h>

static int start_touch(struct tier_file *file)
{
    struct stamp now;
    struct fault fault;
    int error = stamp_of(file->descriptor, &now);

    if (!error && file->bursts.count++ < MOST_BURSTS)
        file->bursts.each[file->bursts.count - 1] = (struct extent){now.changed, NEVER};
    if (error || !file->marked)
        return error;
    error = marker_open(&file->touch, file->path, now.inode, MARKER_UPDATE, &fault);
    if (!error && (stamp_of(file->descriptor, &now) || !marker_matches(&file->touch, now)))
        error = fault_say(&fault, ESTALE, "%s was changed by another program while it was open",
                          file->path);
    if (!error &&
        ((error = marker_renew_family(&file->touch)) || (error = marker_begin_touch(&file->touch))))
        fault_system(&fault, error, "the marker of %s", file->path);
    if (!error)
        error = marker_save(&file->touch, &fault);
    if (!error) {
        marker_unlock(&file->touch);
        return 0;
    }
    marker_close(&file->touch);
    if (error == ENOENT && !file->deferred)
        return 0; /* it has all been drained meanwhile */
    warn_once("%s", fault.text);
    return error;
}

int touch_begin(struct tier_file *file)
{
    int error = 0;

    pthread_mutex_lock(&file->touch_mutex);
    if (!file->touching && !(error = start_touch(file)))
        file->touching = true;
    if (file->touch.path)
        marker_beat(&file->touch);
    pthread_mutex_unlock(&file->touch_mutex);
    return error || !file->own ? error : part_note_pfs_changed(file->own);
}

int touch_end(struct tier_file *file)
{
    struct stamp now = {0};
    int error = 0;

    if (!file->touching)
        return 0;
    file->touching = false;
    report_times_now(file->descriptor);
    if (file->bursts.count <= MOST_BURSTS && stamp_of(file->descriptor, &now) == 0)
        file->bursts.each[file->bursts.count - 1].end = now.changed;
    if (file->touch.path && !(error = marker_relock(&file->touch, NULL)) &&
        !(error = marker_end_touch(&file->touch, file->descriptor)))
        error = marker_save(&file->touch, NULL);
    marker_close(&file->touch);
    return error == ENOENT ? 0 : error;
}
