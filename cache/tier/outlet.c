#include "cache/tier/outlet.h"

#include "runtime/file_io.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool is_file(const char *path, int64_t inode)
{
    struct stamp stamp;

    return stamp_of_path(path, &stamp) == 0 && stamp.inode == inode;
}

int outlet_locate(const struct part_record *record, char path[PATH_MAX], struct fault *fault)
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

/* Invariant 4 of tier.h. */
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

int outlet_check(const struct part_record *record, struct fault *fault)
{
    struct marker marker = {0};
    char path[PATH_MAX];
    int error = outlet_locate(record, path, fault);

    if (!error)
        error = check_marker(&marker, path, record, MARKER_READ, fault);
    marker_close(&marker);
    return error;
}

/* The user says that the file is the right one, whatever has happened to it. */
static int override_marker(struct outlet *outlet, int64_t inode, const struct holder *forced,
                           struct fault *fault)
{
    marker_close(&outlet->marker);
    int error = marker_open(&outlet->marker, outlet->path, inode, MARKER_CREATE, fault);

    if (!error && !marker_find(&outlet->marker, forced->part) &&
        (error = marker_add(&outlet->marker, forced)))
        fault_system(fault, error, "the marker of %s", outlet->path);
    return error;
}

int outlet_open(struct outlet *outlet, const struct part_record *record,
                const struct holder *forced, struct fault *fault)
{
    struct stamp opened = {0};

    *outlet = (struct outlet){.file = -1};
    int error = outlet_locate(record, outlet->path, fault);
    if (error)
        return error;
    error = CALL_ERROR(outlet->file = open(outlet->path, O_WRONLY | O_NONBLOCK | O_CLOEXEC));
    if (error == EACCES)
        error = open_as_owner(outlet->path, &outlet->file);
    if (error || (error = stamp_of(outlet->file, &opened)))
        return fault_system(fault, error, "%s", outlet->path);
    if (opened.inode != record->stamp.inode)
        return fault_say(fault, ESTALE, "the file was replaced");
    error = check_marker(&outlet->marker, outlet->path, record, MARKER_UPDATE, fault);
    if (error == ESTALE && forced)
        error = override_marker(outlet, opened.inode, forced, fault);
    if (error)
        return error;

    bool noted = outlet->marker.touched && !forced;
    marker_promise_drain(&outlet->marker);
    if ((error = marker_begin_touch(&outlet->marker)))
        return fault_system(fault, error, "cannot lock the marker of %s", outlet->path);
    error = noted ? 0 : marker_save(&outlet->marker, fault);
    marker_unlock(&outlet->marker);
    return error;
}

int outlet_write(struct outlet *outlet, const char *data, struct extent extent)
{
    marker_beat(&outlet->marker);
    if (!outlet->write_error)
        outlet->write_error = write_fully(outlet->file, data, extent.start, extent_length(extent));
    return outlet->write_error;
}

void report_times_now(int file)
{
    struct stamp now;

    if (stamp_of(file, &now) == 0 && stamp_counts_seconds(now.modified))
        futimens(file, NULL);
}

int outlet_sync(struct outlet *outlet, struct fault *fault)
{
    int unsynced = CALL_ERROR(fsync(outlet->file));
    int error = outlet->write_error ? outlet->write_error : unsynced;

    report_times_now(outlet->file);
    return error
               ? fault_system(fault, error == ESTALE ? EIO : error, "cannot write %s", outlet->path)
               : 0;
}

int outlet_end(struct outlet *outlet, struct fault *fault)
{
    int error = marker_relock(&outlet->marker, fault);

    if (!error && (error = marker_end_touch(&outlet->marker, outlet->file)))
        return fault_system(fault, error == ENOENT ? EIO : error, "%s", outlet->path);
    return error;
}

void outlet_release(struct outlet *outlet, struct holder *holder)
{
    char name[PATH_MAX];

    marker_release(&outlet->marker, holder, name_in_proc(outlet->file, name));
}

void outlet_close(struct outlet *outlet)
{
    marker_close(&outlet->marker);
    if (outlet->file >= 0)
        close(outlet->file);
    outlet->file = -1;
}
