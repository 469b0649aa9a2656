/* Makes a clean copy ahead of need: for `cistern stage`, or because the plan opens it next. */
#include "cache/tier/internal.h"

#include "runtime/buffers.h"
#include "runtime/file_io.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define FETCH_STEP (4 * MIB)
enum { FILES_AHEAD = 2 };

/* The file that this process is fetching ahead of need. */
static struct {
    pthread_mutex_t mutex;
    pthread_cond_t ended;
    const char *path;
    atomic_bool overtaken;
} prefetch = {.mutex = PTHREAD_MUTEX_INITIALIZER, .ended = PTHREAD_COND_INITIALIZER};

static void note_prefetch(const char *path)
{
    pthread_mutex_lock(&prefetch.mutex);
    prefetch.path = path;
    prefetch.overtaken = false;
    pthread_cond_broadcast(&prefetch.ended);
    pthread_mutex_unlock(&prefetch.mutex);
}

void stage_give_way(const char *path)
{
    pthread_mutex_lock(&prefetch.mutex);
    while (prefetch.path && strcmp(prefetch.path, path) == 0) {
        prefetch.overtaken = true;
        pthread_cond_wait(&prefetch.ended, &prefetch.mutex);
    }
    pthread_mutex_unlock(&prefetch.mutex);
}

struct fetch {
    struct tier *tier;
    const char *path;
    enum occasion occasion;
    int share, shares;
    struct progress *progress;
    const atomic_bool *stop;

    int file;
    struct stamp stamp;
    struct extent range;
    struct part *part;
};

/* The first stretch of a range that the part lacks; empty if there is none. */
static int first_gap(const struct fetch *fetch, struct extent *range)
{
    struct segments held;
    int error = catalogue_extents(fetch->tier->catalogue, part_id(fetch->part), *range, 64, &held);

    for (int i = 0; i < held.count && range->start < range->end; i++) {
        if (held.items[i].extent.start <= range->start)
            range->start = held.items[i].extent.end;
        else
            range->end = smaller(range->end, held.items[i].extent.start);
    }
    segments_free(&held);
    return error;
}

static int copy_in(struct fetch *fetch)
{
    struct tier *tier = fetch->tier;
    struct part_gap no_room = {.pass = part_lacks_room};
    char *buffer = buffer_take(FETCH_STEP);
    int error = buffer ? 0 : ENOMEM;
    int64_t moved = 0, got;

    for (int64_t at = fetch->range.start; at < fetch->range.end && !error;) {
        struct extent step = {at, smaller(fetch->range.end, at + FETCH_STEP)};

        if (fetch->stop && (*fetch->stop || prefetch.overtaken))
            error = ECANCELED;
        if (!error && !(error = first_gap(fetch, &step)) && step.start < step.end &&
            !(error = read_fully(fetch->file, buffer, step.start, extent_length(step), &got)))
            error = got < extent_length(step)
                        ? ESTALE
                        : part_write(fetch->part, PART_CLEAN, tier->levels, tier->level_count,
                                     buffer, step, &no_room, &moved);
        at = step.end;
        progress_report(fetch->progress, at - fetch->range.start, extent_length(fetch->range));
    }
    buffer_return(buffer);
    return error;
}

static int open_source(struct fetch *fetch, struct fault *fault)
{
    struct marker marker;
    struct stat status;

    fetch->file = open(fetch->path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fetch->file < 0 || fstat(fetch->file, &status) != 0)
        return fault_system(fault, errno, "cannot read it");
    if (!S_ISREG(status.st_mode))
        return fault_say(fault, EINVAL, "it is not a regular file");
    int error = stamp_of(fetch->file, &fetch->stamp);
    if (error)
        return fault_system(fault, error, "cannot read it");
    error = marker_open(&marker, fetch->path, fetch->stamp.inode, MARKER_READ, fault);
    marker_close(&marker);
    if (error != ENOENT)
        return error ? error : fault_say(fault, EBUSY, "it has data that is not on the PFS yet");
    if (!copy_may_start(fetch->file, &fetch->stamp, fetch->stop ? 50 * MILLISECOND : NEVER))
        return fault_say(fault, ESTALE, "it is being changed");
    descriptor_drop_pages(fetch->file);
    return 0;
}

/* The room that the copies of open files have yet to take, which a prefetch must leave them. */
static int64_t room_promised(const struct fetch *fetch)
{
    struct part_records records;
    int64_t promised = 0;

    catalogue_parts(fetch->tier->catalogue, NULL, 0, &records);
    for (int i = 0; i < records.count; i++) {
        const struct part_record *record = &records.items[i];
        int64_t lacking = record->stamp.size / fetch->shares - record->bytes;

        if (record->state == PART_CLEAN && lacking > 0 &&
            part_is_in_use(fetch->tier->catalogue, record->id))
            promised += lacking;
    }
    part_records_free(&records);
    return promised;
}

static int find_room(struct fetch *fetch, struct fault *fault)
{
    struct tier *tier = fetch->tier;
    struct part_record record = {.path = (char *)fetch->path, .stamp = fetch->stamp};
    int64_t share_size = round_up((fetch->stamp.size + fetch->shares - 1) / fetch->shares, MIB);
    int64_t start = smaller(fetch->stamp.size, fetch->share * share_size), held = 0;
    struct segments segments = {0};

    fetch->range = (struct extent){start, smaller(fetch->stamp.size, start + share_size)};
    fetch->part = copy_find(tier, fetch->path, fetch->stamp, 0, false, &record.uses);
    if (fetch->part && fetch->occasion == OCCASION_PREFETCH)
        return EEXIST; /* it holds what this node read last time, which beats any guess */
    if (fetch->part)
        catalogue_extents(tier->catalogue, part_id(fetch->part), fetch->range, INT_MAX, &segments);
    for (int i = 0; i < segments.count; i++)
        held += extent_length(segments.items[i].extent);
    segments_free(&segments);

    int64_t size = extent_length(fetch->range);
    int64_t lacking =
        size - held + (fetch->occasion == OCCASION_PREFETCH ? room_promised(fetch) : 0);
    struct stats_decision verdict =
        room_make(tier, fetch->occasion, fetch->path, size, lacking, true);
    if (!verdict.admit)
        return fault_say(fault, ENOSPC, "%s", verdict.reason);
    int turn = copy_turn_take(tier);
    if (!fetch->part)
        fetch->part = copy_find(tier, fetch->path, fetch->stamp, 0, false, &record.uses);
    int error = fetch->part ? (fetch->stop ? EEXIST : 0)
                            : part_create(tier->catalogue, &record, USE_READ, &fetch->part);
    copy_turn_end(turn);
    return error ? fault_system(fault, error, "the tier in %s", catalogue_folder(tier->catalogue))
                 : 0;
}

static int fetch_file(struct fetch fetch, struct fault *fault)
{
    struct stamp after;
    int error = open_source(&fetch, fault);

    if (!error && !(error = find_room(&fetch, fault))) {
        if (!(error = copy_in(&fetch)) && !fetch.stop)
            error = part_sync(fetch.part);
        if (!error && !(error = stamp_of(fetch.file, &after)) && !stamp_equal(after, fetch.stamp))
            error = ESTALE;
        if (error == ESTALE)
            fault_say(fault, error, "it changed while it was copied");
        else if (error)
            fault_system(fault, error, "cannot copy it");
    }
    part_close(fetch.part);
    if (fetch.file >= 0)
        close(fetch.file);
    return error;
}

int tier_stage(struct tier *tier, const char *path, int share, int shares,
               struct progress *progress, struct fault *fault)
{
    char real[PATH_MAX];

    if (!realpath(path, real))
        return fault_system(fault, errno, "cannot read it");
    return fetch_file(
        (struct fetch){tier, real, OCCASION_OPEN, share, shares, .progress = progress}, fault);
}

/* Asks nothing of the PFS, which the program is waiting for. A stale copy waits for its open. */
static bool is_held(struct tier *tier, const char *path)
{
    struct part_records records;

    catalogue_parts(tier->catalogue, path, 0, &records);
    bool held = records.count > 0;
    part_records_free(&records);
    return held;
}

void stage_planned(struct tier *tier, int share, int shares, const atomic_bool *stop)
{
    const struct plan *plan = tier->plan.plan;
    int64_t position = 0;

    catalogue_follow_plan(tier->catalogue, plan, false, 0, &position);
    for (int64_t next = position;
         next < smaller(position + FILES_AHEAD, plan_length(plan)) && !*stop; next++) {
        const char *path = plan_path(plan, plan_file_at(plan, next));

        note_prefetch(path);
        if (!is_held(tier, path))
            fetch_file((struct fetch){tier, path, OCCASION_PREFETCH, share, shares, .stop = stop},
                       NULL);
        note_prefetch(NULL);
    }
}
