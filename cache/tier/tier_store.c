#include "cache/tier/tier_store.h"

#include "cache/tier/part_service.h"
#include "cache/tier/redundancy/guard.h"
#include "runtime/file_io.h"
#include "runtime/warn.h"

#include <errno.h>
#include <string.h>

#define ASK_FOR_ROOM_EVERY (100 * MILLISECOND)

/* Internal: a part in the view has been drained or evicted. Load the view again, and retry. */
#define OUTDATED EOWNERDEAD

static struct tier_file *file_of(struct store *store)
{
    return CONTAINER_OF(store, struct tier_file, store);
}

static struct store *pfs_of(const struct tier_file *file)
{
    return &file->options.pfs->store;
}

int tier_store_load(struct tier_file *file, struct fault *fault)
{
    int64_t began = clock_now();
    struct stamp now;
    struct view view;
    int error = view_load(&view, file->path, file->descriptor,
                          file->deferred ? part_id(file->own) : 0, fault);

    /* What the PFS holds now is the truth, unless this open's own data is among what lost out. */
    if (error == ESTALE && !file->deferred)
        error = 0;
    if (!error && view.holder_count < file->undrained.holder_count &&
        descriptor_is_deleted(file->descriptor)) {
        view_free(&view);
        error = fault_say(fault, ESTALE,
                          "%s was deleted while it was open, with its undrained data", file->path);
    }
    if (error)
        return error;
    if (view.holder_count || file->undrained.holder_count) /* other nodes may have drained */
        descriptor_drop_pages(file->descriptor);
    view_free(&file->undrained);
    file->undrained = view;
    file->marked = file->deferred || view.holder_count;
    file->loaded_at = began;
    file->base_is_true = file->base_is_true && stamp_of(file->descriptor, &now) == 0 &&
                         stamp_equal(now, file->opened);
    return 0;
}

/* Whether the marker is still as this open made it. Then no other open has written, and there is no
 * view to load. */
static bool is_alone(const struct tier_file *file)
{
    struct stamp now;

    return file->deferred && file->made_marker.inode &&
           marker_stamp(file->path, file->opened.inode, &now) == 0 &&
           stamp_equal(now, file->made_marker);
}

/* Loads the view, unless that has been done since the given time. */
static int reload(struct tier_file *file, int64_t since)
{
    struct fault fault;
    int error = 0;

    pthread_rwlock_wrlock(&file->lock);
    if (file->loaded_at <= since) {
        int64_t began = clock_now();

        file->own_is_true = false;
        if (!file->base && !file->copies.holder_count && is_alone(file))
            file->loaded_at = began;
        else if ((error = tier_store_load(file, &fault)))
            warn_once("%s", fault.text);
    }
    pthread_rwlock_unlock(&file->lock);
    return error;
}

/* One read or write. Each layer passes what it lacks to the next. */
struct passage {
    struct part_gap gap;
    struct tier_file *file;
};

#define PASS_TO(function, file) (&(struct passage){{.pass = (function)}, file}.gap)

static struct tier_file *file_behind(struct part_gap *gap)
{
    return CONTAINER_OF(gap, struct passage, gap)->file;
}

static int with_retries(struct tier_file *file,
                        int (*first)(struct part_gap *, char *, struct extent), char *data,
                        struct extent range)
{
    for (int tries = 0;; tries++) {
        pthread_rwlock_rdlock(&file->lock);
        int64_t loaded_at = file->loaded_at;
        int error = first(PASS_TO(first, file), data, range);
        pthread_rwlock_unlock(&file->lock);
        if (error != OUTDATED || tries == 100)
            return error == OUTDATED ? EIO : error;
        if ((error = reload(file, loaded_at)))
            return error;
    }
}

/* ---- Room ---- */

/* Asks the scheduler again when a part outgrows what is free, but not over and over. */
static void make_room(struct tier_file *file, const struct part *part, int64_t length)
{
    struct tier *tier = file->tier;
    struct part_record record;
    int64_t used = room_used(tier) + length;

    if (used > tier->capacity && clock_now() >= file->ask_for_room_at &&
        !catalogue_part(tier->catalogue, part_id(part), false, &record)) {
        room_make(tier, OCCASION_OPEN, file->path, record.bytes + length, length,
                  file->options.waits_for_room);
        if (room_used(tier) + length > tier->capacity)
            file->ask_for_room_at = clock_now() + ASK_FOR_ROOM_EVERY;
    }
}

static int put(struct tier_file *file, struct part *part, enum part_state state, const char *data,
               struct extent range, struct part_gap *rest)
{
    int64_t moved = 0;

    if (file->verdict.admit)
        make_room(file, part, extent_length(range));
    int error =
        part_write(part, state, file->tier->levels,
                   file->verdict.admit ? file->tier->level_count : 0, data, range, rest, &moved);
    count(file->counters, COUNT_TIER_BYTES_WRITTEN, moved);
    if (state == PART_DIRTY)
        chores_note_unsynced(file->tier->catalogue, moved);
    return error;
}

/* ---- Reading ---- */

/* Any process of the node notes it on the own part before it changes the PFS. */
static bool may_use_base(const struct tier_file *file)
{
    return file->base_is_true &&
           (file->options.read_only || (file->own && !part_has_pfs_changed(file->own)));
}

static int read_pfs(struct part_gap *gap, char *data, struct extent range)
{
    struct store *pfs = pfs_of(file_behind(gap));

    return pfs->read(pfs, data, range.start, extent_length(range));
}

static int read_copies(struct part_gap *gap, char *data, struct extent range)
{
    struct tier_file *file = file_behind(gap);
    int error = 0;

    while (!error && range.start < range.end) {
        struct holding next = view_find(&file->copies, range);
        struct extent stored = {next.extent.start, smaller(next.extent.end, file->opened.size)};

        if (next.holder >= 0 &&
            !remote_read(&file->copies.holders[next.holder], false, data, next.extent))
            count(file->counters, COUNT_TIER_REMOTE_BYTES_READ, extent_length(next.extent));
        else if (!(error = read_pfs(gap, data, next.extent)) && file->base && file->verdict.admit &&
                 stored.start < stored.end)
            put(file, file->base, PART_CLEAN, data, stored, PASS_TO(part_ignore_gap, file));
        data += extent_length(next.extent);
        range.start = next.extent.end;
    }
    return error;
}

static int read_part(struct tier_file *file, struct part *part, char *data, struct extent range,
                     struct part_gap *rest)
{
    int64_t moved = 0;
    int error = part_read(part, data, range, rest, &moved);

    count(file->counters, COUNT_TIER_BYTES_READ, moved);
    return error;
}

/* A clean part that fails costs only speed. */
static void spoil(struct tier_file *file, struct part *part, int error)
{
    warn_once("the tier's copy of %s cannot be used: %s", file->path,
              error == EBADMSG ? "it is damaged" : strerror(error));
    catalogue_set_state(file->tier->catalogue, part_id(part), PART_SPOILED, (struct stamp){0}, 0);
}

static int read_base(struct part_gap *gap, char *data, struct extent range)
{
    struct tier_file *file = file_behind(gap);

    if (!may_use_base(file))
        return read_pfs(gap, data, range);
    if (!file->base)
        return read_copies(gap, data, range);
    int error = read_part(file, file->base, data, range, PASS_TO(read_copies, file));
    if (!error)
        return 0;
    int again = read_pfs(gap, data, range);
    if (!again)
        spoil(file, file->base, error);
    return again;
}

/* A request opens the part anew, which costs more than a small read does. */
static int read_holder(const struct tier_file *file, const struct holder *holder, char *data,
                       struct extent range)
{
    bool dirty = !file->options.read_only;

    for (int i = 0; i < file->pin_count; i++)
        if (part_id(file->pins[i]) == holder->part && remote_is_here(holder))
            return part_service_read(file->pins[i], dirty, data, range);
    return remote_read(holder, dirty, data, range);
}

static int read_undrained(struct part_gap *gap, char *data, struct extent range)
{
    struct tier_file *file = file_behind(gap);
    int error = 0;

    while (!error && range.start < range.end) {
        struct holding next = view_find(&file->undrained, range);
        const struct holder *holder =
            next.holder < 0 ? NULL : &file->undrained.holders[next.holder];

        if (!holder)
            error = read_base(gap, data, next.extent);
        else if (!(error = read_holder(file, holder, data, next.extent)))
            count(file->counters,
                  remote_is_here(holder) ? COUNT_TIER_BYTES_READ : COUNT_TIER_REMOTE_BYTES_READ,
                  extent_length(next.extent));
        else if (error == ESTALE || error == ENOENT)
            error = OUTDATED;
        data += extent_length(next.extent);
        range.start = next.extent.end;
    }
    return error;
}

static int read_own(struct part_gap *gap, char *data, struct extent range)
{
    struct tier_file *file = file_behind(gap);
    struct part_record own;

    if (file->deferred)
        return read_part(file, file->own, data, range,
                         &(struct passage){{read_undrained, spare_mend}, file}.gap);
    if (file->own && file->own_is_true &&
        !catalogue_part(file->tier->catalogue, part_id(file->own), false, &own) &&
        own.state == PART_CLEAN &&
        !read_part(file, file->own, data, range, PASS_TO(read_undrained, file)))
        return 0;
    return read_undrained(gap, data, range);
}

static int tier_read(struct store *store, char *data, int64_t offset, int64_t length)
{
    return with_retries(file_of(store), read_own, data, (struct extent){offset, offset + length});
}

/* ---- Writing ---- */

static int write_pfs(struct part_gap *gap, char *data, struct extent range)
{
    struct tier_file *file = file_behind(gap);
    int error = touch_begin(file);

    if (file->deferred) {
        count(file->counters, COUNT_SPILLED_BYTES, extent_length(range));
        if (file->verdict.admit)
            warn_once("the tier on %s is full or failing; what it cannot take goes to the PFS",
                      tier_node_name());
    }
    return error ? error
                 : pfs_of(file)->write(pfs_of(file), data, range.start, extent_length(range));
}

static int write_own(struct part_gap *gap, char *data, struct extent range)
{
    struct tier_file *file = file_behind(gap);

    if (file->deferred) {
        int error = put(file, file->own, PART_DIRTY, data, range, PASS_TO(write_pfs, file));

        file->unsynced = true;
        guards_note_write(file, extent_length(range));
        chores_note_writing();
        return error;
    }
    int error = write_pfs(gap, data, range);
    int failure =
        !file->own ? 0
        : error    ? error
                   : put(file, file->own, PART_CLEAN, data, range, PASS_TO(part_ignore_gap, file));
    if (failure && failure != ESTALE)
        spoil(file, file->own, failure);
    return error;
}

static int write_undrained(struct part_gap *gap, char *data, struct extent range)
{
    struct tier_file *file = file_behind(gap);
    int error = 0;

    while (!error && range.start < range.end) {
        struct holding next = view_find(&file->undrained, range);

        if (next.holder < 0) {
            error = write_own(gap, data, next.extent);
        } else if (!(error = remote_overwrite(&file->undrained.holders[next.holder], data,
                                              next.extent))) {
            count(file->counters, COUNT_TIER_BYTES_WRITTEN, extent_length(next.extent));
            file->overwrote_others = true;
        } else if (error == ESTALE || error == ENOENT) {
            error = OUTDATED;
        }
        data += extent_length(next.extent);
        range.start = next.extent.end;
    }
    return error;
}

static int tier_write(struct store *store, const char *data, int64_t offset, int64_t length)
{
    return with_retries(file_of(store), write_undrained, (char *)data,
                        (struct extent){offset, offset + length});
}

/* ---- The file as a whole ---- */

/* The guards come first, because the disk is at work on the own part meanwhile. What they are only
 * promised comes last, because it would take the disk from the sync. */
static int commit_own(struct tier_file *file)
{
    bool promised;
    int unguarded = guards_commit(file, &promised), error = part_sync(file->own);

    chores_note_writing();
    if (promised)
        chore_cover(part_catalogue(file->own), part_id(file->own));
    if (error || unguarded)
        file->unsynced = true;
    return error ? error : unguarded;
}

/* What an earlier sync made safe may have vanished since. */
static int check_own(const struct tier_file *file)
{
    return file->deferred && !part_is_guarded(file->own) ? part_check(file->own) : 0;
}

/* The tier is synced even by a close, since a node's crash must not undo one. */
static int commit(struct tier_file *file, int (*commit_pfs)(struct store *))
{
    /* Without the lock: slower ranks are still writing when the first one syncs. */
    int error = atomic_exchange(&file->unsynced, false) ? commit_own(file) : check_own(file);

    pthread_rwlock_wrlock(&file->lock);
    if (atomic_exchange(&file->overwrote_others, false)) {
        for (int i = 0; i < file->undrained.holder_count; i++) {
            int failure = remote_sync(&file->undrained.holders[i]);
            error = error || failure == ENOENT ? error : failure;
        }
        file->overwrote_others = error != 0;
    }
    if (file->deferred)
        chores_note_writing();
    int pfs_error = commit_pfs(pfs_of(file));
    int marker_error = touch_end(file);
    pthread_rwlock_unlock(&file->lock);
    return error ? error : pfs_error ? pfs_error : marker_error;
}

static int tier_sync(struct store *store)
{
    return commit(file_of(store), pfs_of(file_of(store))->sync);
}

/* Once a marker has recorded the PFS's stamp, nothing may still be on its way there. */
static int tier_publish(struct store *store)
{
    struct tier_file *file = file_of(store);

    return commit(file, file->marked ? pfs_of(file)->sync : pfs_of(file)->publish);
}

/* The parts are cut first: a kill in between must not let a drain bring the old tail back. */
static int tier_truncate(struct store *store, int64_t size)
{
    struct tier_file *file = file_of(store);
    struct stamp now;
    int error = reload(file, clock_now());

    pthread_rwlock_rdlock(&file->lock);
    for (int i = 0; !error && view_end(&file->undrained) > size && i < file->undrained.holder_count;
         i++)
        if ((error = remote_cut(&file->undrained.holders[i], size)) == ENOENT)
            error = 0;
    if (!error && file->own)
        error = part_cut(file->own, size);
    if (!error && file->own && part_is_guarded(file->own))
        error = guard_cover(part_catalogue(file->own), part_id(file->own));
    if (!error && (stamp_of(file->descriptor, &now) || now.size != size) &&
        !(error = touch_begin(file)))
        error = pfs_of(file)->truncate(pfs_of(file), size);
    /* Another node may have cut the PFS already, so the base is given up in any case. */
    if (!error && file->own && size < file->opened.size)
        error = part_note_pfs_changed(file->own);
    if (!error && file->base)
        part_cut(file->base, size);
    pthread_rwlock_unlock(&file->lock);
    return error || !file->marked ? error : tier_publish(store);
}

static int tier_reserve(struct store *store, int64_t size)
{
    struct tier_file *file = file_of(store);

    pthread_rwlock_rdlock(&file->lock);
    int error = touch_begin(file);
    if (!error)
        error = pfs_of(file)->reserve(pfs_of(file), size);
    pthread_rwlock_unlock(&file->lock);
    return error;
}

static int tier_refresh(struct store *store, int64_t since, int64_t *as_of)
{
    struct tier_file *file = file_of(store);
    int error = pfs_of(file)->refresh(pfs_of(file), since, as_of);

    pthread_rwlock_rdlock(&file->lock);
    int64_t loaded_at = file->loaded_at;
    pthread_rwlock_unlock(&file->lock);
    if (!error && loaded_at <= since) {
        error = reload(file, since);
        loaded_at = since;
    }
    *as_of = smaller(*as_of, loaded_at);
    return error;
}

/* The first call is the page cache's open, for which the view is new enough. The PFS is asked last,
 * because that is where bytes go when they leave the view. */
static int tier_status(struct store *store, struct store_status *status)
{
    struct tier_file *file = file_of(store);
    struct part_record own = {0};
    int error = atomic_exchange(&file->asked_status, true) ? reload(file, clock_now()) : 0;

    if (!error && file->deferred)
        error = catalogue_part(file->tier->catalogue, part_id(file->own), false, &own);
    if (error || (error = pfs_of(file)->status(pfs_of(file), status)))
        return error;
    pthread_rwlock_rdlock(&file->lock);
    status->size = larger(status->size, larger(own.end, view_end(&file->undrained)));
    status->version = file->undrained.syncs;
    pthread_rwlock_unlock(&file->lock);
    return 0;
}

void tier_store_init(struct tier_file *file)
{
    file->store = (struct store){.refresh = tier_refresh,
                                 .read = tier_read,
                                 .write = tier_write,
                                 .sync = tier_sync,
                                 .publish = tier_publish,
                                 .truncate = tier_truncate,
                                 .reserve = tier_reserve,
                                 .status = tier_status};
    file->lock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    file->touch_mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
}
