/* Writes a dirty part to its file on the PFS.
 *
 * The steps can be cut off anywhere and done again: check the marker and begin a touch; copy; sync
 * the file; note DRAINED; take the part off the marker; note CLEAN. */
#include "cache/tier/internal.h"

#include "runtime/file_io.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct drain {
    struct part_gap each;
    struct part *part;
    struct part_record record;
    struct progress *progress;
    int64_t done;
    int write_error;

    char path[PATH_MAX];
    int file;
    struct marker marker;
};

static bool is_file(const char *path, int64_t inode)
{
    struct stamp stamp;

    return stamp_of_path(path, &stamp) == 0 && stamp.inode == inode;
}

int drain_locate(const struct part_record *record, char path[PATH_MAX], struct fault *fault)
{
    struct stamp stamp;
    int error = stamp_of_path(record->path, &stamp);

    snprintf(path, PATH_MAX, "%s", record->path);
    if (!error && stamp.inode == record->stamp.inode)
        return 0;
    if (error && error != ENOENT && error != ENOTDIR)
        return fault_system(fault, error == ESTALE ? EIO : error, "%s", path);

    char *name = strrchr(path, '/') + 1;
    *name = '\0';
    DIR *folder = opendir(path);
    bool found = false;
    for (struct dirent *entry; folder && !found && (entry = readdir(folder));) {
        snprintf(name, (size_t)(path + PATH_MAX - name), "%s", entry->d_name);
        found = (int64_t)entry->d_ino == record->stamp.inode && is_file(path, record->stamp.inode);
    }
    if (folder)
        closedir(folder);
    return found ? 0
                 : fault_say(fault, ESTALE,
                             error ? "the file was removed, or moved to another folder"
                                   : "the file was replaced");
}

/* Invariant 4. */
static int check_marker(struct marker *marker, const char *path, const struct part_record *record,
                        enum marker_access access, struct fault *fault)
{
    struct stamp now;
    int error = marker_open(marker, path, record->stamp.inode, access, fault);

    if (error && error != ENOENT)
        return error;
    if (error || !marker_find(marker, record->id))
        return fault_say(fault, ESTALE,
                         "the file was changed or replaced, or its marker was removed");
    if ((error = stamp_of_path(path, &now)))
        return fault_system(fault, error, "%s", path);
    return marker_matches(marker, now)
               ? 0
               : fault_say(fault, ESTALE, "the file was changed by another program");
}

int drain_check(const struct part_record *record, struct fault *fault)
{
    struct marker marker = {0};
    char path[PATH_MAX];
    int error = drain_locate(record, path, fault);

    if (!error)
        error = check_marker(&marker, path, record, MARKER_READ, fault);
    marker_close(&marker);
    return error;
}

/* Takes a part off its marker, which goes with its last part. */
static int leave_marker(const struct part_record *record, struct fault *fault)
{
    struct marker marker;
    char path[PATH_MAX];
    const char *beside = drain_locate(record, path, NULL) ? record->path : path;
    int error = marker_open(&marker, beside, record->stamp.inode, MARKER_UPDATE, fault);
    struct holder *holder = error ? NULL : marker_find(&marker, record->id);

    if (holder) {
        marker_drop(&marker, holder);
        error = marker_save(&marker, fault);
    }
    marker_close(&marker);
    return error == ENOENT || error == ENOTDIR ? 0 : error;
}

/* The user says that the file is the right one, whatever has happened to it. */
static int override_marker(struct drain *drain, struct fault *fault)
{
    struct holder holder = {.part = drain->record.id, .writers = 1};

    marker_close(&drain->marker);
    int error =
        marker_open(&drain->marker, drain->path, drain->record.stamp.inode, MARKER_CREATE, fault);
    snprintf(holder.node, sizeof holder.node, "%s", tier_node_name());
    snprintf(holder.tier, sizeof holder.tier, "%s", catalogue_folder(part_catalogue(drain->part)));
    if (!error && !marker_find(&drain->marker, holder.part))
        error = marker_add(&drain->marker, &holder);
    return error;
}

static int begin(struct drain *drain, bool force, struct fault *fault)
{
    struct stamp opened = {0};
    int error = drain_locate(&drain->record, drain->path, fault);

    if (error)
        return error;
    drain->file = open(drain->path, O_WRONLY | O_NONBLOCK | O_CLOEXEC);
    if ((error = drain->file < 0 ? errno : stamp_of(drain->file, &opened)))
        return fault_system(fault, error, "%s", drain->path);
    if (opened.inode != drain->record.stamp.inode)
        return fault_say(fault, ESTALE, "the file was replaced");
    error = check_marker(&drain->marker, drain->path, &drain->record, MARKER_UPDATE, fault);
    if (error == ESTALE && force)
        error = override_marker(drain, fault);
    if (error)
        return error;

    bool noted = drain->marker.touched && !force;
    marker_promise_drain(&drain->marker);
    if ((error = marker_begin_touch(&drain->marker)))
        return fault_system(fault, error, "cannot lock the marker of %s", drain->path);
    error = noted ? 0 : marker_save(&drain->marker, fault);
    marker_unlock(&drain->marker);
    return error;
}

static int copy_extent(struct part_gap *each, char *data, struct extent extent)
{
    struct drain *drain = CONTAINER_OF(each, struct drain, each);

    if (part_is_wanted(drain->part))
        return EBUSY;
    marker_beat(&drain->marker);
    drain->write_error = write_fully(drain->file, data, extent.start, extent_length(extent));
    drain->done += extent_length(extent);
    progress_report(drain->progress, drain->done, larger(drain->done, drain->record.bytes));
    return drain->write_error;
}

void report_times_now(int file)
{
    struct stamp now;

    if (stamp_of(file, &now) == 0 && now.modified % SECOND == 0)
        futimens(file, NULL);
}

static int copy(struct drain *drain, struct fault *fault)
{
    int error = part_scan(drain->part, ANY_LEVEL, &drain->each);
    int unsynced = CALL_ERROR(fsync(drain->file));

    report_times_now(drain->file);
    if (error == EBUSY)
        return fault_say(fault, error, "it was opened for writing");
    if (error == ENODATA)
        return fault_say(fault, error, "its data has vanished from the tier");
    if (error && !drain->write_error)
        return fault_system(fault, error, "cannot read the tier");
    error = error ? error : unsynced;
    return error
               ? fault_system(fault, error == ESTALE ? EIO : error, "cannot write %s", drain->path)
               : 0;
}

/* While a writer is about, it may yet overwrite what this part holds, so the part cannot serve as a
 * copy. Otherwise the last part of a family to drain learns the stamp, and vouches for the rest. */
static int end(struct drain *drain, bool drained, struct fault *fault)
{
    struct catalogue *catalogue = part_catalogue(drain->part);
    struct marker *marker = &drain->marker;
    struct stamp stamp = {.inode = drain->record.stamp.inode};
    int error =
        drained ? catalogue_set_state(catalogue, drain->record.id, PART_DRAINED, stamp, 0) : 0;

    if (error)
        return fault_system(fault, error, "the catalogue in %s", catalogue_folder(catalogue));
    if ((error = marker_relock(marker, fault)) && error != ENOENT)
        return error;
    int64_t family = error ? 0 : marker->family;
    if (!error) {
        struct holder *own = drained ? marker_find(marker, drain->record.id) : NULL;

        for (int i = 0; i < marker->count; i++)
            family = marker->holders[i].writers ? 0 : family;
        if ((error = marker_end_touch(marker, drain->file)))
            return fault_system(fault, error, "%s", drain->path);
        if (own)
            marker_drop(marker, own);
        if (!marker->count && !marker->touched)
            stamp = marker->stamp;
        if ((error = marker_save(marker, fault)))
            return error;
    }
    if (drained)
        catalogue_set_state(catalogue, drain->record.id, family ? PART_CLEAN : PART_SPOILED, stamp,
                            family);
    return 0;
}

static int drain_open_part(struct drain *drain, bool force, struct fault *fault)
{
    const struct part_record *record = &drain->record;

    if (record->state != PART_DIRTY && record->state != PART_DRAINED)
        return 0;
    if (record->state == PART_DRAINED || !record->end) {
        int error = leave_marker(record, fault);
        return error ? error
                     : catalogue_set_state(part_catalogue(drain->part), record->id, PART_SPOILED,
                                           record->stamp, 0);
    }
    int error = begin(drain, force, fault);
    if (error)
        return error;
    error = copy(drain, fault);
    int unfinished = end(drain, !error, error ? NULL : fault);
    return error ? error : unfinished;
}

int drain_part(struct catalogue *catalogue, int64_t id, bool force, struct progress *progress,
               struct fault *fault)
{
    struct drain drain = {.each.pass = copy_extent, .progress = progress, .file = -1};
    struct part_record after;
    int error = part_open(catalogue, id, USE_DRAIN, &drain.part, &drain.record);

    if (error == EBUSY)
        return fault_say(fault, error, "it is open for writing");
    if (error)
        return error == ENOENT
                   ? 0
                   : fault_system(fault, error, "the tier in %s", catalogue_folder(catalogue));
    error = drain_open_part(&drain, force, fault);
    if (!error && drain.path[0] && strcmp(drain.path, drain.record.path) != 0)
        catalogue_note_use(catalogue, id, drain.path);
    marker_close(&drain.marker);
    if (drain.file >= 0)
        close(drain.file);
    part_close(drain.part);
    if (!catalogue_part(catalogue, id, false, &after) && after.state == PART_SPOILED)
        part_remove_unused(catalogue, id);
    return error;
}

int tier_drain(struct tier *tier, int64_t id, bool force, struct progress *progress,
               struct fault *fault)
{
    return drain_part(tier->catalogue, id, force, progress, fault);
}

int tier_evict(struct tier *tier, int64_t id, bool discard, struct progress *progress,
               struct fault *fault)
{
    struct part_record record;
    struct part *part;

    if (part_is_in_use(tier->catalogue, id))
        return fault_say(fault, EBUSY, "it is open");
    int undrained = drain_part(tier->catalogue, id, false, progress, fault);
    if (undrained && !(discard && (undrained == ESTALE || undrained == ENODATA)))
        return undrained == ENODATA ? ESTALE : undrained;
    int error = part_open(tier->catalogue, id, USE_EXCLUSIVE, &part, &record);
    if (!error && !undrained && (record.state == PART_DIRTY || record.state == PART_DRAINED))
        error = EBUSY;
    if (!error && undrained)
        leave_marker(&record, NULL);
    if (!error)
        error = part_remove(part);
    part_close(part);
    if (error == EBUSY)
        return fault_say(fault, error, "it is open");
    return error && error != ENOENT
               ? fault_system(fault, error, "the tier in %s", catalogue_folder(tier->catalogue))
               : 0;
}
