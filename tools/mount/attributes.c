/* What stat shows: the PFS's answer, with the size and time that undrained data gives a file. */
#include "tools/mount/internal.h"

#include "runtime/file_io.h"
#include "runtime/warn.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

/* ---- Reading ---- */

/* Adds a stamp to a version. A racy one makes it NO_VERSION. */
static version mix(version so_far, struct stamp stamp)
{
    const int64_t words[] = {stamp.inode, stamp.size, stamp.modified, stamp.changed};

    if (so_far == NO_VERSION || stamp_racy_for(stamp.changed))
        return NO_VERSION;
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        so_far = hash_word(so_far, words[i]);
    return so_far | 1;
}

static int survey_marked(const char *path, struct stamp marker, struct survey *survey)
{
    struct whereabouts known;
    struct fault fault;

    if (directory_get(path, &known) && stamp_equal(known.marker, marker)) {
        *survey = known.survey;
        return 0;
    }
    bool lasts = !stamp_racy_for(marker.changed);
    int error = tier_survey(path, survey, &fault);
    if (!error && lasts && !survey->is_being_written)
        directory_put(path, &(struct whereabouts){*survey, marker});
    if (error && error != ENOENT)
        warn_once("%s", fault.text);
    return error;
}

/* A client of a file system that counts seconds may answer lstat from its cache. */
static int read_pfs(const struct inode *inode, const char *path, struct stat *status)
{
    struct stamp now;
    int error = CALL_ERROR(lstat(path, status));

    if (error || status->st_ino != inode->key.number || (status->st_mode & S_IFMT) != inode->type)
        return error && error != ENOENT && error != ENOTDIR ? error : ESTALE;
    if (S_ISREG(status->st_mode) && !status->st_ctim.tv_nsec && stamp_of_path(path, &now) == 0) {
        status->st_size = now.size;
        status->st_mtim = timespec_of(now.modified);
        status->st_ctim = timespec_of(now.changed);
    }
    return 0;
}

static bool find_marker(const struct inode *inode, const char *path, struct stamp *marker)
{
    int64_t number = (int64_t)inode->key.number;

    if (!S_ISREG(inode->type))
        return false;
    tier_follow_move(mounted.tier, path, number, NULL);
    return marker_stamp(path, number, marker) == 0;
}

/* The PFS is asked last, because that is where bytes go when the marker does. */
static int read_at(const struct inode *inode, const char *path, struct stat *status, version *now)
{
    struct survey survey = {0};
    struct stamp marker;
    bool marked = find_marker(inode, path, &marker);
    int unsurveyed = marked ? survey_marked(path, marker, &survey) : 0;
    int error = read_pfs(inode, path, status);

    if (error)
        return error;
    *now = unsurveyed || survey.is_being_written
               ? NO_VERSION
               : mix(marked ? mix(1, marker) : 1, stamp_in(status));
    status->st_size = larger(status->st_size, survey.size);
    if (survey.shown_time)
        status->st_mtim = timespec_of(survey.shown_time);
    if (marked)
        status->st_blocks = larger(status->st_blocks, (status->st_size + 511) / 512);
    file_note_look(inode, *now, marked);
    return unsurveyed && unsurveyed != ENOENT && unsurveyed != ESTALE ? ENODATA : 0;
}

/* An open file may have lost the name by which it was found, or all its names. */
int attributes_read(struct inode *inode, struct stat *status, version *now)
{
    char path[PATH_MAX];
    int descriptor = file_descriptor(inode), error;

    *now = NO_VERSION;
    if (file_is_writing(inode, NULL)) {
        error = CALL_ERROR(fstat(descriptor, status));
        file_is_writing(inode, status);
        return error;
    }
    if (!(error = inode_path(inode, NULL, path)))
        error = read_at(inode, path, status, now);
    if (!error || error == ENODATA || descriptor < 0)
        return error;
    if (file_locate(inode, path) == 0)
        return read_at(inode, path, status, now);
    return file_was_undrained(inode) ? ESTALE : CALL_ERROR(fstat(descriptor, status));
}

int attributes_get(struct inode *inode, struct stat *status)
{
    version now;

    pthread_rwlock_rdlock(&inode->lock);
    int error = attributes_read(inode, status, &now);
    pthread_rwlock_unlock(&inode->lock);
    return error;
}

/* ---- Changing ---- */

void attributes_changed(const char *from, const char *to, const struct stat *before)
{
    if (S_ISREG(before->st_mode))
        tier_follow_change(mounted.tier, from, to, stamp_in(before));
}

static struct timespec wanted_time(struct timespec time, int which, int given, int now)
{
    if (which & now)
        return (struct timespec){.tv_nsec = UTIME_NOW};
    return which & given ? time : (struct timespec){.tv_nsec = UTIME_OMIT};
}

/* While a file has a marker, its time on the PFS is Cistern's, and the marker has the user's. That
 * takes nanoseconds in 64 bits, and not 0; for any other time, the file is drained. */
static int divert_time(struct inode *inode, const char *path, struct timespec *modified)
{
    if (!S_ISREG(inode->type) || modified->tv_nsec == UTIME_OMIT)
        return 0;
    bool fits = modified->tv_sec > 0 && modified->tv_sec < INT64_MAX / SECOND;
    if (modified->tv_nsec != UTIME_NOW && !fits)
        return file_drain(inode, path);

    int64_t time = modified->tv_nsec == UTIME_NOW ? clock_wall() : nanoseconds(*modified);
    int error = file_show_time(inode, time) ? 0
                : path                      ? tier_show_time(path, (int64_t)inode->key.number, time)
                                            : ENOENT;
    if (!error)
        modified->tv_nsec = UTIME_OMIT;
    return error == ENOENT ? 0 : error;
}

/* `name` reaches the file, and `path` is its real path, or NULL if it has none. */
static int change(struct inode *inode, const char *name, const char *path,
                  const struct stat *wanted, int which)
{
    struct timespec times[2] = {
        wanted_time(wanted->st_atim, which, FUSE_SET_ATTR_ATIME, FUSE_SET_ATTR_ATIME_NOW),
        wanted_time(wanted->st_mtim, which, FUSE_SET_ATTR_MTIME, FUSE_SET_ATTR_MTIME_NOW)};
    int flags = path ? AT_SYMLINK_NOFOLLOW : 0;
    int error = divert_time(inode, path, &times[1]);
    struct stat before;

    if (error || (error = CALL_ERROR(fstatat(AT_FDCWD, name, &before, flags))))
        return error;
    if (which & (FUSE_SET_ATTR_UID | FUSE_SET_ATTR_GID))
        error = CALL_ERROR(fchownat(AT_FDCWD, name,
                                    which & FUSE_SET_ATTR_UID ? wanted->st_uid : (uid_t)-1,
                                    which & FUSE_SET_ATTR_GID ? wanted->st_gid : (gid_t)-1, flags));
    if (!error && which & FUSE_SET_ATTR_MODE)
        error =
            S_ISLNK(inode->type) ? EOPNOTSUPP : CALL_ERROR(chmod(name, wanted->st_mode & ALLPERMS));
    if (!error && (times[0].tv_nsec != UTIME_OMIT || times[1].tv_nsec != UTIME_OMIT))
        error = CALL_ERROR(utimensat(AT_FDCWD, name, times, flags));
    if (path)
        attributes_changed(path, path, &before);
    return error;
}

int attributes_set(struct inode *inode, const struct stat *wanted, int which)
{
    char name[PATH_MAX];

    pthread_rwlock_wrlock(&inode->lock);
    int descriptor = file_descriptor(inode);
    int error = descriptor < 0 ? inode_path(inode, NULL, name) : file_locate(inode, name);
    bool nameless = error && descriptor >= 0;

    if (nameless)
        name_in_proc(descriptor, name);
    if (!error || nameless)
        error = change(inode, name, nameless ? NULL : name, wanted, which);
    pthread_rwlock_unlock(&inode->lock);
    return error;
}
