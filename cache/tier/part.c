#include "cache/tier/part.h"

#include "cache/tier/checked_file.h"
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
#include <utlist.h>

#define SCAN_STEP (4 * MIB)
#define MOST_SPARED (64 * MIB)

/* Each part has these bytes in the file `locks`. They are taken in this order. Ids are odd, so
 * there is room for ten. */
enum {
    BYTE_USE,
    BYTE_DRAIN,
    BYTE_WANT,
    BYTE_WRITE,
    BYTE_PFS_CHANGED,
    BYTE_COVER,
    BYTES_PER_ID = 5
};

struct level_file {
    int64_t level;
    struct checked_file checked;
    struct level_file *next;
};

struct part {
    struct catalogue *catalogue;
    int64_t id;
    int locks;
    bool guarded;
    atomic_bool pfs_changed;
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

bool part_is_guarded(const struct part *part)
{
    return part->guarded;
}

static int lock(const struct part *part, int which, short type, bool wait)
{
    return lock_byte(part->locks, part->id * BYTES_PER_ID + which, type, wait);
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
    if (!error && (use == USE_COVER || use == USE_DRAIN))
        error = lock(part, BYTE_COVER, F_WRLCK, true);
    return error;
}

int part_note_pfs_changed(struct part *part)
{
    int error = part->pfs_changed ? 0 : lock(part, BYTE_PFS_CHANGED, F_RDLCK, true);

    part->pfs_changed = !error;
    return error;
}

bool part_has_pfs_changed(const struct part *part)
{
    return part->pfs_changed ||
           byte_is_locked(part->locks, part->id * BYTES_PER_ID + BYTE_PFS_CHANGED);
}

bool part_is_wanted(const struct part *part)
{
    return byte_is_locked(part->locks, part->id * BYTES_PER_ID + BYTE_WANT);
}

static int handle_open(struct catalogue *catalogue, int64_t id, enum part_use use,
                       struct part **result)
{
    struct part *part = malloc(sizeof *part);

    *result = NULL;
    if (!part)
        return ENOMEM;
    *part = (struct part){.catalogue = catalogue, .id = id, .mutex = PTHREAD_MUTEX_INITIALIZER};
    int error = catalogue_open_locks(catalogue, &part->locks);
    error = !error ? take_locks(part, use) : error == ENOENT ? ENODATA : error;
    if (error)
        part_close(part);
    *result = error ? NULL : part;
    return error;
}

static bool is_locked(struct catalogue *catalogue, int64_t id, int which)
{
    struct part *part;
    bool locked = handle_open(catalogue, id, USE_LOOK, &part) == 0 && part &&
                  byte_is_locked(part->locks, id * BYTES_PER_ID + which);

    part_close(part);
    return locked;
}

bool part_is_in_use(struct catalogue *catalogue, int64_t id)
{
    return is_locked(catalogue, id, BYTE_USE);
}

bool part_is_draining(struct catalogue *catalogue, int64_t id)
{
    return is_locked(catalogue, id, BYTE_DRAIN);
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
    (*part)->guarded = found.guarded;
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
    if (error || (error = handle_open(catalogue, record->id, use, part)) || !*part)
        return error;
    (*part)->guarded = record->guarded;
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
        checked_close(&file->checked);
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
static int open_file(struct part *part, int64_t level, bool create, struct checked_file *file)
{
    char path[PATH_MAX];
    int64_t bytes = 0;
    int error = create ? catalogue_part_bytes(part->catalogue, part->id, level, &bytes) : 0;

    if (!error && !(error = part_file_path(part->catalogue, part->id, level, path)))
        error = checked_open(file, path, create && !bytes);
    return error == ENOENT ? ENODATA : error;
}

static int file_of(struct part *part, int64_t level, bool create, struct checked_file **result)
{
    struct level_file *file;
    int error = 0;

    pthread_mutex_lock(&part->mutex);
    LL_SEARCH_SCALAR(part->files, file, level, level);
    if (!file && (file = malloc(sizeof *file))) {
        file->level = level;
        if (!(error = open_file(part, level, create, &file->checked)))
            LL_PREPEND(part->files, file);
    }
    pthread_mutex_unlock(&part->mutex);
    if (error || !file) {
        free(file);
        return error ? error : ENOMEM;
    }
    *result = &file->checked;
    return 0;
}

int part_lacks_room(struct part_gap *gap, char *data, struct extent extent)
{
    (void)gap, (void)data, (void)extent;
    return ENOSPC;
}

int part_ignore_gap(struct part_gap *gap, char *data, struct extent extent)
{
    (void)gap, (void)data, (void)extent;
    return 0;
}

/* Reads the start of a segment, as far as it is all good or all bad, and cuts the segment to that.
 */
static int read_some(struct part *part, struct segment *segment, char *data, struct part_gap *gap)
{
    struct checked_file *file;
    int error = file_of(part, segment->level, false, &file);

    if (!error)
        error = checked_read(file, data, segment->extent, &segment->extent.end);
    bool damaged = error == EBADMSG || error == ENODATA || error == EIO;
    return damaged && gap->mend ? gap->mend(gap, part, data, segment->extent, error) : error;
}

static int read_segment(struct part *part, struct segment segment, char *data, struct part_gap *gap)
{
    int error = 0;

    for (struct segment next = segment; !error && next.extent.start < segment.extent.end;
         next.extent = (struct extent){next.extent.end, segment.extent.end})
        error = read_some(part, &next, data + (next.extent.start - segment.extent.start), gap);
    return error;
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
            !(error = read_segment(part, held.items[i], data + (before.end - range.start), gap)))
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

static int write_segment(struct part *part, struct segment segment, const char *data, bool durable)
{
    int64_t length = extent_length(segment.extent);
    struct checked_file *file;
    int error = file_of(part, segment.level, true, &file);

    if (!error && !segment.written && !disk_can_take(file->data, length))
        error = ENOSPC;
    if (error || (error = checked_write(file, data, segment.extent)))
        return error;
    if (durable && length >= MIB) /* a sync will come; the disk may as well start now */
        sync_file_range(file->data, segment.extent.start, length, SYNC_FILE_RANGE_WRITE);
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
                    : write_segment(part, segment, bytes, state != PART_CLEAN);
        if (!error)
            *moved += extent_length(segment.extent);
        else if (!segment.written)
            error = gap->pass(gap, bytes, segment.extent);
    }
    /* After the write, so that whoever sees the exposure also sees the bytes. */
    int unnoted =
        part->guarded && claimed.count ? catalogue_expose(part->catalogue, part->id, range) : 0;
    segments_free(&claimed);
    return error ? error : unnoted;
}

/* Calls `each` for every level on which the catalogue shows bytes of the part. */
static int for_each_file(struct part *part, int (*each)(struct checked_file *file))
{
    int64_t last;
    int error = catalogue_last_level(part->catalogue, &last);

    for (int64_t level = 1; level <= last && !error; level++) {
        struct checked_file *file;
        int64_t bytes;

        if (!(error = catalogue_part_bytes(part->catalogue, part->id, level, &bytes)) && bytes &&
            !(error = file_of(part, level, false, &file)))
            error = each(file);
    }
    return error;
}

/* A file that was removed while it was open still takes writes, and loses them. */
static int check_file(struct checked_file *file)
{
    struct stat status;

    return fstat(file->data, &status) != 0 ? errno : status.st_nlink ? 0 : ENODATA;
}

static int sync_file(struct checked_file *file)
{
    int error = checked_sync(file);

    return error ? error : check_file(file);
}

int part_check(struct part *part)
{
    return for_each_file(part, check_file);
}

int part_sync(struct part *part)
{
    int64_t began = clock_now();
    int error = for_each_file(part, sync_file);

    return error ? error : catalogue_note_synced(part->catalogue, part->id, began);
}

/* Gives the space of every file of the part back, from `size` on. Files that others have open must
 * keep their names. */
static int trim_files(struct part *part, int64_t size, bool remove)
{
    char path[PATH_MAX];
    int64_t last;
    int error = catalogue_last_level(part->catalogue, &last);

    for (int64_t level = 1; level <= last && !error; level++) {
        struct checked_file *file;
        int unnamed = remove ? part_file_path(part->catalogue, part->id, level, path) : 0;

        if (unnamed == ENOMEM || unnamed == EIO) /* any other means that the level has gone */
            error = unnamed;
        else if (remove && !unnamed)
            error = checked_remove(path);
        else if (!remove && !file_of(part, level, false, &file))
            error = checked_cut(file, size);
    }
    return error;
}

/* Its guards may have bytes that a reboot has made the part forget, so they hear of every cut. */
static int cut(struct part *part, int64_t size)
{
    struct part_record record;
    int error = catalogue_part(part->catalogue, part->id, false, &record);

    if (!error && record.guarded && record.serial)
        error = catalogue_expose(part->catalogue, part->id, (struct extent){size, NO_CUT});
    if (error || record.end <= size || (error = catalogue_cut(part->catalogue, part->id, size)))
        return error;
    return trim_files(part, size, false);
}

int part_cut(struct part *part, int64_t size)
{
    int error = part->guarded ? lock(part, BYTE_COVER, F_WRLCK, true) : 0;

    if (!error)
        error = cut(part, size);
    if (part->guarded)
        lock(part, BYTE_COVER, F_UNLCK, false);
    return error;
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

static int scan_segment(struct part *part, struct segment segment, char *buffer,
                        struct part_gap *each)
{
    int error = 0;

    for (struct segment step = segment; !error && step.extent.start < segment.extent.end;
         step.extent.start = step.extent.end) {
        step.extent.end =
            smaller(segment.extent.end, round_down(step.extent.start, SCAN_STEP) + SCAN_STEP);
        error = read_some(part, &step, buffer, each);
        error = error == PART_SKIP ? 0 : error ? error : each->pass(each, buffer, step.extent);
    }
    return error;
}

int part_scan(struct part *part, int64_t level, struct extent range, struct part_gap *each)
{
    char *buffer = buffer_take(SCAN_STEP);
    int error = buffer ? 0 : ENOMEM;

    while (!error && range.start < range.end) {
        struct segments held;

        error = catalogue_extents(part->catalogue, part->id, range, 256, &held);
        range.start = held.count ? held.items[held.count - 1].extent.end : range.end;
        for (int i = 0; i < held.count && !error; i++)
            if (level == ANY_LEVEL || level == held.items[i].level)
                error = scan_segment(part, held.items[i], buffer, each);
        segments_free(&held);
    }
    buffer_return(buffer);
    return error;
}

struct copy {
    struct part_gap each;
    struct checked_file *file;
};

static int copy_extent(struct part_gap *each, char *data, struct extent extent)
{
    return checked_write(CONTAINER_OF(each, struct copy, each)->file, data, extent);
}

int part_move(struct part *part, int64_t from_level, struct level to)
{
    struct copy copy = {.each.pass = copy_extent};
    char path[PATH_MAX];
    int64_t had;
    int error = catalogue_part_bytes(part->catalogue, part->id, to.id, &had);

    if (error || (error = file_of(part, to.id, true, &copy.file)))
        return error;
    if (!(error = part_scan(part, from_level, WHOLE_PART, &copy.each)) &&
        !(error = sync_file(copy.file)))
        error = catalogue_move(part->catalogue, part->id, from_level, to);
    if ((!error || !had) &&
        !part_file_path(part->catalogue, part->id, error ? to.id : from_level, path))
        checked_remove(path);
    return error;
}
