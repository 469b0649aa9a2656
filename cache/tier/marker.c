#include "cache/tier/marker.h"

#include "runtime/basics.h"
#include "runtime/file_io.h"
#include "runtime/file_lock.h"
#include "runtime/random.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define LARGEST_MARKER (64 * MIB)
#define DIRECT_BLOCK (4 * KIB)
#define BEAT_EVERY (200 * MILLISECOND)
#define BEAT_LASTS (2 * SECOND) /* a change this soon after the last beat is the toucher's own */

/* Bytes of the marker that are locked, whatever its length. */
enum { BYTE_CONTENTS, BYTE_TOUCHING, BYTE_DRAIN_PROMISED, BYTE_WRITER };

static const char prefix[] = ".cistern-";

struct holder *marker_find(const struct marker *marker, int64_t part)
{
    for (int i = 0; i < marker->count; i++)
        if (marker->holders[i].part == part)
            return &marker->holders[i];
    return NULL;
}

int marker_add(struct marker *marker, const struct holder *holder)
{
    struct holder *holders =
        reallocarray(marker->holders, (size_t)marker->count + 1, sizeof *holder);

    if (!holders)
        return ENOMEM;
    marker->holders = holders;
    holders[marker->count++] = *holder;
    return 0;
}

int marker_add_guard(struct marker *marker, const struct guard *guard)
{
    struct guard *guards =
        reallocarray(marker->guards, (size_t)marker->guard_count + 1, sizeof *guard);

    if (!guards)
        return ENOMEM;
    marker->guards = guards;
    marker->dismissed_count = 0;
    guards[marker->guard_count++] = *guard;
    return 0;
}

void marker_drop(struct marker *marker, struct holder *holder)
{
    *holder = marker->holders[--marker->count];
}

int marker_renew_family(struct marker *marker)
{
    int64_t sign = marker->family < 0 ? -1 : 1;
    int error = random_id(&marker->family);

    marker->family *= sign;
    return error;
}

void marker_release(struct marker *marker, struct holder *holder, const char *path)
{
    struct timespec times[2] = {{.tv_nsec = UTIME_OMIT}, timespec_of(marker->shown_time)};
    struct stamp now;

    marker_drop(marker, holder);
    if (marker->count || !marker->shown_time || stamp_of_path(path, &now) ||
        !marker_matches(marker, now) || utimensat(AT_FDCWD, path, times, 0) != 0)
        return;
    if (stamp_of_path(path, &marker->stamp) || stamp_racy_for(marker->stamp.modified))
        marker->stamp.modified = 0;
}

static int explain(const struct marker *marker, int error, struct fault *fault)
{
    if (error == EPROTONOSUPPORT)
        return fault_say(fault, error, "the marker %s was made by a newer Cistern", marker->path);
    if (error == EUCLEAN)
        return fault_say(fault, error, "the marker %s is damaged", marker->path);
    return error ? fault_system(fault, error, "the marker %s", marker->path) : 0;
}

/* In whole blocks, as O_DIRECT needs. The text is from malloc. */
static int read_text(int descriptor, int64_t size, char **text)
{
    int64_t room = round_up(size + 1, DIRECT_BLOCK), length = 0;
    ssize_t got = 1;

    if (!(*text = aligned_alloc(DIRECT_BLOCK, (size_t)room)))
        return ENOMEM;
    for (; length < size && got > 0; length += got)
        if ((got = TEMP_FAILURE_RETRY(
                 pread(descriptor, *text + length, (size_t)(room - length), length))) < 0)
            return errno;
    (*text)[smaller(length, size)] = '\0';
    return 0;
}

static int load_with(struct marker *marker, int flags)
{
    struct stamp locked = {0}, named = {0};
    char *text = NULL;
    int descriptor = open(marker->path, flags | O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);

    if (descriptor < 0)
        return errno == ESTALE ? ENOENT : errno;
    int error = stamp_of(descriptor, &named);
    if (error == ESTALE ||
        (!error && (stamp_of(marker->descriptor, &locked) || locked.inode != named.inode)))
        error = ENOENT;
    if (!flags)
        descriptor_drop_pages(descriptor);
    if (!error)
        error = named.size > LARGEST_MARKER ? EUCLEAN : read_text(descriptor, named.size, &text);
    close(descriptor);

    marker->count = marker->guard_count = marker->dismissed_count = 0;
    marker->beaten_at = named.modified;
    if (!error && named.size)
        error = marker_parse(marker, text);
    free(text);
    return error;
}

/* Opening anew makes most clients look again, and O_DIRECT the rest, where it can be had. */
static int load(struct marker *marker)
{
    int error = load_with(marker, O_DIRECT);

    return error == EINVAL ? load_with(marker, 0) : error;
}

/* In a folder that others can write to, a marker counts only if it is this user's or the file's
 * owner's. */
static int check_owner(const struct marker *marker, const char *file)
{
    struct stat own, other;

    if (fstat(marker->descriptor, &own) != 0)
        return errno == ESTALE ? ENOENT : errno;
    if (!S_ISREG(own.st_mode) || own.st_nlink > 1)
        return EUCLEAN;
    return own.st_uid == geteuid() || (stat(file, &other) == 0 && other.st_uid == own.st_uid)
               ? 0
               : EPERM;
}

static int try_open(struct marker *marker, const char *file, enum marker_access access)
{
    static const int flags[] = {O_RDONLY, O_RDWR, O_RDWR | O_CREAT};

    /* All may read it: whoever opens the file has to learn that it is incomplete. */
    marker->descriptor =
        open(marker->path, flags[access] | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0644);
    if (marker->descriptor < 0)
        return errno == ESTALE || errno == ENAMETOOLONG ? ENOENT : errno;
    int error = check_owner(marker, file);
    if (!error)
        error = lock_byte(marker->descriptor, BYTE_CONTENTS,
                          access == MARKER_READ ? F_RDLCK : F_WRLCK, true);
    return error ? error == ESTALE ? ENOENT : error : load(marker);
}

static void let_go(struct marker *marker)
{
    if (marker->descriptor >= 0)
        unlock_and_close(marker->descriptor);
    marker->descriptor = -1;
}

static char *marker_path(const char *path, int64_t inode)
{
    const char *name = strrchr(path, '/');
    char *result;

    return asprintf(&result, "%.*s/%s%" PRIu64, (int)(name ? name - path : 0), path, prefix,
                    (uint64_t)inode) < 0
               ? NULL
               : result;
}

int64_t marker_name_inode(const char *name)
{
    if (strncmp(name, prefix, sizeof prefix - 1) != 0)
        return 0;
    const char *digits = name + sizeof prefix - 1;
    return digits[strspn(digits, "0123456789")] ? 0 : (int64_t)strtoull(digits, NULL, 10);
}

int marker_stamp(const char *path, int64_t inode, struct stamp *stamp)
{
    char *name = marker_path(path, inode);
    int error = name ? stamp_of_path(name, stamp) : ENOMEM;

    free(name);
    return error;
}

bool marker_exists(const char *path, int64_t inode)
{
    char *name = marker_path(path, inode);
    struct stat status;
    bool exists = !name || lstat(name, &status) == 0 || errno == EIO || errno == ENOMEM;

    free(name);
    return exists;
}

int marker_move(struct marker *marker, const char *path)
{
    char *name = marker_path(path, marker->stamp.inode);
    int error = name ? CALL_ERROR(rename(marker->path, name)) : ENOMEM;

    free(name);
    return error;
}

int marker_open(struct marker *marker, const char *path, int64_t inode, enum marker_access access,
                struct fault *fault)
{
    int error;

    *marker =
        (struct marker){.path = marker_path(path, inode), .descriptor = -1, .stamp.inode = inode};
    if (!marker->path)
        return fault_system(fault, ENOMEM, "%s", path);
    /* One that was removed while this waited for its lock may have a successor. */
    while ((error = try_open(marker, path, access)) == ENOENT && marker->descriptor >= 0)
        let_go(marker);
    /* The maker of an empty one has died; or has not locked it yet, and will make another. */
    if (!error && !marker->count && access == MARKER_UPDATE)
        unlink(marker->path);
    if (!error && !marker->count && access != MARKER_CREATE)
        error = ENOENT;
    return explain(marker, error, fault);
}

void marker_close(struct marker *marker)
{
    if (marker->path)
        let_go(marker);
    free(marker->path);
    free(marker->holders);
    free(marker->guards);
    *marker = (struct marker){0};
}

void marker_unlock(struct marker *marker)
{
    lock_byte(marker->descriptor, BYTE_CONTENTS, F_UNLCK, false);
}

int marker_relock(struct marker *marker, struct fault *fault)
{
    int error = lock_byte(marker->descriptor, BYTE_CONTENTS, F_WRLCK, true);

    return explain(marker, error == ESTALE ? ENOENT : error ? error : load(marker), fault);
}

/* In place, since the locks are on the inode. It is one write, padded with spaces over whatever was
 * there, so that a kill cannot leave half of each. */
static int write_contents(const struct marker *marker)
{
    struct stamp old;
    char *text = marker_format(marker), *padded = NULL;
    int error = text ? stamp_of(marker->descriptor, &old) : ENOMEM;
    int length = error ? 0 : asprintf(&padded, "%-*s\n", (int)larger(0, old.size - 1), text);

    free(text);
    if (error || length < 0)
        return error ? error : ENOMEM;
    error = write_fully(marker->descriptor, padded, 0, length);
    free(padded);
    return error ? error : CALL_ERROR(fsync(marker->descriptor));
}

static bool is_needed(const struct marker *marker, const struct guard *guard)
{
    for (int i = 0; i < marker->count; i++) {
        const struct holder *holder = &marker->holders[i];

        if (guard->set ? holder->set == guard->set && holder->protection != PROTECTION_PFS
                       : holder->part == guard->at.part && holder->protection == PROTECTION_COPIES)
            return true;
    }
    return false;
}

static void set_needless_guards_aside(struct marker *marker)
{
    marker->dismissed_count = 0;
    for (int i = marker->guard_count - 1; i >= 0; i--) {
        struct guard guard = marker->guards[i];

        if (!is_needed(marker, &guard)) {
            marker->guards[i] = marker->guards[--marker->guard_count];
            marker->guards[marker->guard_count] = guard;
            marker->dismissed_count++;
        }
    }
}

int marker_save(struct marker *marker, struct fault *fault)
{
    set_needless_guards_aside(marker);
    return explain(
        marker, marker->count ? write_contents(marker) : CALL_ERROR(unlink(marker->path)), fault);
}

bool marker_matches(const struct marker *marker, struct stamp now)
{
    /* A MooseFS client goes on showing the size that its own writes reached after another has cut
     * the file. The time alone is enough, since it was sealed. */
    if (stamp_counts_seconds(now.modified))
        now.size = smaller(now.size, marker->stamp.size);
    if (stamp_same_contents(marker->stamp, now))
        return true;
    if (!marker->touched || marker->stamp.inode != now.inode)
        return false;
    return marker->touching || byte_is_locked(marker->descriptor, BYTE_TOUCHING) ||
           (now.modified >= marker->stamp.modified &&
            now.modified <= marker->beaten_at + BEAT_LASTS);
}

int marker_begin_touch(struct marker *marker)
{
    marker->touched = marker->touching = true;
    marker->beaten_at = clock_wall();
    return lock_byte(marker->descriptor, BYTE_TOUCHING, F_RDLCK, true);
}

int marker_end_touch(struct marker *marker, int file)
{
    marker->touching = false;
    lock_byte(marker->descriptor, BYTE_TOUCHING, F_UNLCK, false);
    marker->touched = byte_is_locked(marker->descriptor, BYTE_TOUCHING);
    return marker->touched ? 0 : stamp_seal(file, &marker->stamp);
}

void marker_beat(struct marker *marker)
{
    int64_t now = clock_wall();

    if (llabs(now - marker->beaten_at) >= BEAT_EVERY) {
        futimens(marker->descriptor, NULL);
        marker->beaten_at = now;
    }
}

void marker_promise_drain(struct marker *marker)
{
    lock_byte(marker->descriptor, BYTE_DRAIN_PROMISED, F_RDLCK, false);
}

bool marker_drain_is_promised(const struct marker *marker)
{
    return byte_is_locked(marker->descriptor, BYTE_DRAIN_PROMISED);
}

void marker_show_writer(struct marker *marker)
{
    lock_byte(marker->descriptor, BYTE_WRITER, F_RDLCK, false);
}

bool marker_has_live_writer(const struct marker *marker)
{
    return byte_is_locked(marker->descriptor, BYTE_WRITER);
}
