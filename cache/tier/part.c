#include "cache/tier/part.h"

#include "runtime/buffers.h"
#include "runtime/file_io.h"
#include "runtime/file_lock.h"
#include "runtime/random.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define SCAN_STEP (4 * MIB)
#define MOST_SPARED (64 * MIB)

/* Each part has these bytes in the file `locks`. They are taken in this order. */
enum { BYTE_USE, BYTE_DRAIN, BYTE_WANT, BYTE_WRITE, BYTE_FLAG, LOCKS_PER_PART };

struct level_file {
    int64_t level;
    int descriptor;
    struct level_file *next;
};

struct part {
    struct catalogue *catalogue;
    int64_t id;
    int locks;
    atomic_bool flag;
    char *path;
    pthread_mutex_t mutex; /* guards `files` */
    struct level_file *files;
};

int64_t part_id(const struct part *part)
{
    return part->id;
}

struct catalogue *part_catalogue(const struct part *part)
{
    return part->catalogue;
}

static int lock(const struct part *part, int which, short type, bool wait)
{
    return lock_byte(part->locks, part->id * LOCKS_PER_PART + which, type, wait);
}

static int take_locks(const struct part *part, enum part_use use)
{
    bool exclusive = use == USE_EXCLUSIVE;
    int error =
        use == USE_LOOK ? 0 : lock(part, BYTE_USE, exclusive ? F_WRLCK : F_RDLCK, !exclusive);

    if (!error && use == USE_WRITE && !(error = lock(part, BYTE_WANT, F_RDLCK, true)))
        error = lock(part, BYTE_WRITE, F_RDLCK, true);
    if (!error && use == USE_DRAIN && !(error = lock(part, BYTE_DRAIN, F_WRLCK, true)))
        error = part_is_wanted(part) ? EBUSY : lock(part, BYTE_WRITE, F_WRLCK, false);
    return error;
}

int part_raise_flag(struct part *part)
{
    int error = part->flag ? 0 : lock(part, BYTE_FLAG, F_RDLCK, true);

    part->flag = !error;
    return error;
}

bool part_flag_is_raised(const struct part *part)
{
    return part->flag || byte_is_locked(part->locks, part->id * LOCKS_PER_PART + BYTE_FLAG);
}

bool part_is_wanted(const struct part *part)
{
    return byte_is_locked(part->locks, part->id * LOCKS_PER_PART + BYTE_WANT);
}

static int handle_open(struct catalogue *catalogue, int64_t id, enum part_use use,
                       struct part **result)
{
    struct part *part = malloc(sizeof *part);
    char path[PATH_MAX];

    *result = NULL;
    if (!part)
        return ENOMEM;
    snprintf(path, sizeof path, "%s/locks", catalogue_folder(catalogue));
    *part = (struct part){.catalogue = catalogue,
                          .id = id,
                          .locks = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600),
                          .mutex = PTHREAD_MUTEX_INITIALIZER};
    int error = part->locks >= 0 ? take_locks(part, use) : errno == ENOENT ? ENODATA : errno;
    if (error)
        part_close(part);
    *result = error ? NULL : part;
    return error;
}

bool part_is_in_use(struct catalogue *catalogue, int64_t id)
{
    struct part *part;
    bool in_use = handle_open(catalogue, id, USE_LOOK, &part) == 0 && part &&
                  byte_is_locked(part->locks, id * LOCKS_PER_PART + BYTE_USE);

    part_close(part);
    return in_use;
}

int part_open(struct catalogue *catalogue, int64_t id, enum part_use use, struct part **part,
              struct part_record *record)
{
    struct part_record found;
    int error = handle_open(catalogue, id, use, part);

    if (error || !*part)
        return error;
    error = catalogue_part(catalogue, id, record != NULL, &found);
    (*part)->path = found.path;
    if (record)
        *record = found;
    if (error) {
        part_close(*part);
        *part = NULL;
    }
    return error;
}

/* Ids are random, so that a marker can never name the wrong part. */
int part_create(struct catalogue *catalogue, struct part_record *record, enum part_use use,
                struct part **part)
{
    int error = random_id(&record->id);

    *part = NULL;
    if (error || (error = handle_open(catalogue, record->id, use, part)))
        return error;
    if ((error = catalogue_add_part(catalogue, record))) {
        part_close(*part);
        *part = NULL;
    }
    return error;
}

void part_close(struct part *part)
{
    if (!part)
        return;
    for (struct level_file *file = part->files, *next; file; file = next) {
        next = file->next;
        close(file->descriptor);
        free(file);
    }
    if (part->locks >= 0) {
        unlock_and_close(part->locks);
    }
    free(part->path);
    free(part);
}

int part_file_path(struct catalogue *catalogue, int64_t id, int64_t level, char path[PATH_MAX])
{
    int error = catalogue_level_folder(catalogue, level, path);

    if (!error)
        snprintf(path + strlen(path), PATH_MAX - strlen(path), "/%" PRId64 ".part", id);
    return error;
}

/* A file is made only while the catalogue shows no bytes in it: an empty one in the place of one
 * that has vanished would read as zeros. */
static int open_file(struct part *part, int64_t level, bool create, int *descriptor)
{
    char path[PATH_MAX];
    int64_t bytes = 0;
    int error = create ? catalogue_part_bytes(part->catalogue, part->id, level, &bytes) : 0;

    if (!error && !(error = part_file_path(part->catalogue, part->id, level, path))) {
        *descriptor = open(path, O_RDWR | O_CLOEXEC | (create && !bytes ? O_CREAT : 0), 0600);
        error = *descriptor < 0 ? errno : 0;
    }
    return error == ENOENT ? ENODATA : error;
}

static int file_of(struct part *part, int64_t level, bool create, int *descriptor)
{
    struct level_file *file;
    int error = 0;

    pthread_mutex_lock(&part->mutex);
    for (file = part->files; file && file->level != level;)
        file = file->next;
    if (file) {
        *descriptor = file->descriptor;
    } else if (!(file = malloc(sizeof *file))) {
        error = ENOMEM;
    } else if ((error = open_file(part, level, create, descriptor))) {
        free(file);
    } else {
        *file = (struct level_file){level, *descriptor, part->files};
        part->files = file;
    }
    pthread_mutex_unlock(&part->mutex);
    return error;
}

static int read_segment(struct part *part, struct segment segment, char *data)
{
    int64_t length = extent_length(segment.extent), got;
    int descriptor = -1;
    int error = file_of(part, segment.level, false, &descriptor);

    if (error || (error = read_fully(descriptor, data, segment.extent.start, length, &got)))
        return error;
    return got == length ? 0 : ENODATA;
}

int part_read(struct part *part, char *data, struct extent range, struct part_gap *gap,
              int64_t *moved)
{
    struct segments held;
    int error = catalogue_extents(part->catalogue, part->id, range, INT_MAX, &held);

    for (int i = 0; i <= held.count && !error; i++) {
        struct extent before = {i ? held.items[i - 1].extent.end : range.start,
                                i < held.count ? held.items[i].extent.start : range.end};

        if (before.start < before.end)
            error = gap->pass(gap, data + (before.start - range.start), before);
        if (!error && i < held.count &&
            !(error = read_segment(part, held.items[i], data + (before.end - range.start))))
            *moved += extent_length(held.items[i].extent);
    }
    segments_free(&held);
    return error;
}

/* Parts spare the last of a disk: without room to grow, the catalogue could not record a sync. */
static bool disk_can_take(int descriptor, int64_t length)
{
    struct statvfs disk;

    if (fstatvfs(descriptor, &disk) != 0 || !disk.f_blocks)
        return true;
    int64_t spared = smaller((int64_t)(disk.f_blocks * disk.f_frsize) / 4, MOST_SPARED);
    return (int64_t)(disk.f_bavail * disk.f_frsize) - length >= spared;
}

static int write_segment(struct part *part, struct segment segment, const char *data, bool dirty)
{
    int64_t length = extent_length(segment.extent);
    int descriptor = -1;
    int error = file_of(part, segment.level, true, &descriptor);

    if (!error && !segment.written && !disk_can_take(descriptor, length))
        error = ENOSPC;
    if (error || (error = write_fully(descriptor, data, segment.extent.start, length)))
        return error;
    if (dirty && length >= MIB) /* a sync will come; the disk may as well start now */
        sync_file_range(descriptor, segment.extent.start, length, SYNC_FILE_RANGE_WRITE);
    return segment.written ? 0 : catalogue_note_written(part->catalogue, part->id, segment.extent);
}

int part_write(struct part *part, enum part_state state, const struct level *levels,
               int level_count, const char *data, struct extent range, struct part_gap *gap,
               int64_t *moved)
{
    struct segments claimed;
    int error =
        catalogue_claim(part->catalogue, part->id, state, range, levels, level_count, &claimed);

    /* On a disk too full for the catalogue to grow, what the part has can still be overwritten. */
    if (error == ENOSPC && level_count) {
        segments_free(&claimed);
        error = catalogue_claim(part->catalogue, part->id, state, range, NULL, 0, &claimed);
    }
    for (int i = 0; i < claimed.count && !error; i++) {
        struct segment segment = claimed.items[i];
        char *bytes = (char *)data + (segment.extent.start - range.start);

        error = segment.level == NO_LEVEL
                    ? ENOSPC
                    : write_segment(part, segment, bytes, state == PART_DIRTY);
        if (!error)
            *moved += extent_length(segment.extent);
        else if (!segment.written)
            error = gap->pass(gap, bytes, segment.extent);
    }
    segments_free(&claimed);
    return error;
}

/* Calls `each` for every level on which the catalogue shows bytes of the part. */
static int for_each_file(struct part *part, int (*each)(int descriptor, int64_t size), int64_t size)
{
    int64_t last;
    int error = catalogue_last_level(part->catalogue, &last);

    for (int64_t level = 1; level <= last && !error; level++) {
        int64_t bytes;
        int descriptor = -1;

        if (!(error = catalogue_part_bytes(part->catalogue, part->id, level, &bytes)) && bytes &&
            !(error = file_of(part, level, false, &descriptor)))
            error = each(descriptor, size);
    }
    return error;
}

/* A file that was removed while it was open still takes writes, and loses them. */
static int check_file(int descriptor, int64_t unused)
{
    struct stat status;

    (void)unused;
    return fstat(descriptor, &status) != 0 ? errno : status.st_nlink ? 0 : ENODATA;
}

static int sync_file(int descriptor, int64_t unused)
{
    int error = CALL_ERROR(fsync(descriptor));

    return error ? error : check_file(descriptor, unused);
}

int part_check(struct part *part)
{
    return for_each_file(part, check_file, 0);
}

int part_sync(struct part *part)
{
    int64_t began = clock_now();
    int error = for_each_file(part, sync_file, 0);

    return error ? error : catalogue_note_synced(part->catalogue, part->id, began);
}

/* Gives the space of every file of the part back, from `size` on. Files that others have open must
 * keep their names. */
static int trim_files(struct part *part, int64_t size, bool remove)
{
    char path[PATH_MAX];
    struct stat status;
    int64_t last;
    int error = catalogue_last_level(part->catalogue, &last);

    for (int64_t level = 1; level <= last && !error; level++) {
        if (part_file_path(part->catalogue, part->id, level, path) != 0 || stat(path, &status) != 0)
            continue;
        if (remove ? unlink(path) != 0 : status.st_size > size && truncate(path, size) != 0)
            error = errno == ENOENT ? 0 : errno;
    }
    return error;
}

int part_cut(struct part *part, int64_t size)
{
    struct part_record record;
    int error = catalogue_part(part->catalogue, part->id, false, &record);

    if (error || record.end <= size || (error = catalogue_cut(part->catalogue, part->id, size)))
        return error;
    return trim_files(part, size, false);
}

/* The state goes first, so that a kill in between leaves a part that the next sweep removes. */
int part_remove(struct part *part)
{
    int error = catalogue_set_state(part->catalogue, part->id, PART_SPOILED, (struct stamp){0}, 0);

    if (!error || error == ENOSPC)
        error = trim_files(part, 0, true);
    return error ? error : catalogue_remove_part(part->catalogue, part->id);
}

int part_remove_unused(struct catalogue *catalogue, int64_t id)
{
    struct part *part;
    int error = part_open(catalogue, id, USE_EXCLUSIVE, &part, NULL);

    if (!error)
        error = part_remove(part);
    part_close(part);
    return error;
}

int part_scan(struct part *part, int64_t level, struct part_gap *each)
{
    char *buffer = buffer_take(SCAN_STEP);
    int error = buffer ? 0 : ENOMEM;

    for (struct extent rest = {0, INT64_MAX}; !error && rest.start < rest.end;) {
        struct segments held;

        error = catalogue_extents(part->catalogue, part->id, rest, 256, &held);
        rest.start = held.count ? held.items[held.count - 1].extent.end : rest.end;
        for (int i = 0; i < held.count; i++) {
            struct segment step = held.items[i];
            int64_t end = level == ANY_LEVEL || level == step.level ? step.extent.end : 0;

            for (; !error && step.extent.start < end; step.extent.start = step.extent.end) {
                step.extent.end =
                    smaller(end, round_down(step.extent.start, SCAN_STEP) + SCAN_STEP);
                if (!(error = read_segment(part, step, buffer)))
                    error = each->pass(each, buffer, step.extent);
            }
        }
        segments_free(&held);
    }
    buffer_return(buffer);
    return error;
}

struct copy {
    struct part_gap each;
    int descriptor;
};

static int copy_extent(struct part_gap *each, char *data, struct extent extent)
{
    return write_fully(CONTAINER_OF(each, struct copy, each)->descriptor, data, extent.start,
                       extent_length(extent));
}

int part_move(struct part *part, int64_t from_level, struct level to)
{
    struct copy copy = {.each.pass = copy_extent};
    char path[PATH_MAX];
    int64_t had;
    int error = catalogue_part_bytes(part->catalogue, part->id, to.id, &had);

    if (error || (error = file_of(part, to.id, true, &copy.descriptor)))
        return error;
    if (!(error = part_scan(part, from_level, &copy.each)) &&
        !(error = sync_file(copy.descriptor, 0)))
        error = catalogue_move(part->catalogue, part->id, from_level, to);
    if ((!error || !had) &&
        !part_file_path(part->catalogue, part->id, error ? to.id : from_level, path))
        unlink(path);
    return error;
}
