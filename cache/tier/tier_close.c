/* Takes the tier from beneath a file that is being closed or deleted. The page cache has stored and
 * published everything by then. */
#include "cache/tier/tier_store.h"

#include "cache/tier/redundancy/guard.h"
#include "runtime/file_io.h"
#include "runtime/warn.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static void close_handles(struct tier_file *file)
{
    for (; file->pin_count > 0; file->pin_count--)
        part_close(file->pins[file->pin_count - 1]);
    part_close(file->own);
    part_close(file->base);
    file->own = file->base = NULL;
    marker_close(&file->presence);
}

void tier_file_free(struct tier_file *file)
{
    if (!file)
        return;
    close_handles(file);
    marker_close(&file->touch);
    view_free(&file->undrained);
    view_free(&file->copies);
    free(file->pins);
    free(file->cards);
    free(file->extent_room);
    free(file->path);
    free(file);
}

static int by_start(const void *first, const void *second)
{
    const struct extent *a = first, *b = second;

    return (a->start > b->start) - (a->start < b->start);
}

/* Whether the ranks' bursts account for every change time from `from` to `to`. */
static bool bursts_cover(const struct bursts *all, int ranks, int64_t from, int64_t to)
{
    struct extent *sorted = calloc((size_t)ranks * MOST_BURSTS, sizeof *sorted);
    bool covered = sorted != NULL;
    size_t count = 0;

    for (int rank = 0; covered && rank < ranks; rank++)
        for (int i = 0; i < all[rank].count && (covered = i < MOST_BURSTS); i++)
            sorted[count++] = all[rank].each[i];
    if (covered)
        qsort(sorted, count, sizeof *sorted, by_start);
    for (size_t i = 0; covered && i < count; i++) {
        covered = sorted[i].start <= from && sorted[i].end != NEVER;
        from = larger(from, sorted[i].end);
    }
    free(sorted);
    return covered && count > 0 && to <= from;
}

/* Collective. What was written to both the PFS and the own parts becomes a copy, if nobody else is
 * seen to have written too. Gives its stamp, or zeros. A file that has changed twice within one
 * tick is not sealed, since that could give it back the stamp of another node's older copy. */
static struct stamp seal_copy(struct tier_file *file)
{
    const struct team *team = file->options.team;
    struct bursts *all = team->rank == 0 ? calloc((size_t)team->size, sizeof *all) : NULL;
    struct stamp stamp = {0}, now;

    if (!agree_on_error(file->options.comm, file->marked || (team->rank == 0 && !all))) {
        gather_on_first(file->options.comm, &file->bursts, all, sizeof *all);
        if (all && !stamp_of(file->descriptor, &now) &&
            (!file->opened.size || now.changed != file->opened.changed) &&
            bursts_cover(all, team->size, file->opened.changed, now.changed) &&
            stamp_seal(file->descriptor, &stamp) != 0)
            stamp = (struct stamp){0};
        agree_on_bytes(file->options.comm, &stamp, sizeof stamp);
    }
    free(all);
    return stamp;
}

/* The next open will take an emptied file for a new one, and seal it. Within one tick of the old
 * contents, that could give it back their stamp. */
static void outwait_old_contents(const struct tier_file *file)
{
    struct stamp now;

    if (file->opened.size && stamp_racy_for(file->opened.changed) &&
        !stamp_of(file->descriptor, &now) && !now.size)
        clock_sleep(stamp_racy_for(file->opened.changed));
}

/* The marker of a file that is going, unlocked; it has no holders if there is none. */
static void read_doomed(struct marker *marker, const char *path, int64_t inode)
{
    if (marker_open(marker, path, inode, MARKER_READ, NULL) == 0)
        marker_unlock(marker);
    else
        marker->count = 0;
}

/* The parts that it names, except those still in use, go for good. A node that cannot be reached
 * will find its part an orphan. No lock is held while asking, since a drain needs it. */
static void discard(struct marker *doomed, const char *path)
{
    struct marker now = {0};

    for (int i = 0; i < doomed->count; i++)
        if (remote_discard(&doomed->holders[i]) == EBUSY)
            doomed->holders[i].part = 0;
    if (doomed->count && marker_open(&now, path, doomed->stamp.inode, MARKER_UPDATE, NULL) == 0) {
        for (int i = now.count - 1; i >= 0; i--)
            if (marker_find(doomed, now.holders[i].part))
                marker_drop(&now, &now.holders[i]);
        guard_save_marker(&now, NULL);
    }
    marker_close(&now);
}

/* The marker is read first: afterwards, a new file may have the inode. */
int tier_delete(const char *path, int (*delete_file)(void *context), void *context)
{
    struct marker doomed = {0};
    struct stat status;
    char *real = lstat(path, &status) == 0 && S_ISREG(status.st_mode) && status.st_nlink == 1
                     ? realpath(path, NULL)
                     : NULL;

    if (real)
        read_doomed(&doomed, real, (int64_t)status.st_ino);
    int error = delete_file(context);
    if (real && !error)
        discard(&doomed, real);
    marker_close(&doomed);
    free(real);
    return error;
}

static void discard_open_file(const struct tier_file *file)
{
    struct marker doomed;

    read_doomed(&doomed, file->path, file->opened.inode);
    discard(&doomed, file->path);
    marker_close(&doomed);
}

/* On a leader. Each drains its node's parts; rank 0 also asks the nodes that have no rank here. */
static int drain_others(struct tier_file *file, bool now, struct fault *fault)
{
    int error = 0;

    for (int i = 0; i < file->undrained.holder_count && !error; i++) {
        const struct holder *holder = &file->undrained.holders[i];
        struct catalogue *catalogue;

        if (remote_is_here(holder) && !now && !catalogue_get(holder->tier, false, &catalogue, NULL))
            chore_drain(catalogue, holder->part, file->path, file->opened.inode);
        else if (remote_is_here(holder) ||
                 (file->options.team->rank == 0 && holder_node(file, holder) < 0))
            error = drain_holder(file, holder, fault);
    }
    return error;
}

/* On a leader. Draining an empty part takes it off the marker. */
static int drain_own(struct tier_file *file, int64_t own, enum drain_mode mode, struct fault *fault)
{
    struct catalogue *catalogue = file->tier->catalogue;
    struct part_record record;
    struct fault cause;
    int error = 0;

    if (mode == DRAIN_CLOSE || (!catalogue_part(catalogue, own, false, &record) && !record.end))
        error = drain_part(catalogue, own, NO_CONSENT, NULL, &cause);
    else if (mode == DRAIN_BACKGROUND)
        chore_drain(catalogue, own, file->path, file->opened.inode);
    return error && error != EBUSY
               ? fault_say(fault, error, "%s is not on the PFS: %s", file->path, cause.text)
               : 0;
}

/* On a leader, once no rank has them open. */
static void settle_copies(struct tier_file *file, int64_t own, int64_t base, struct stamp sealed,
                          bool deleted)
{
    struct catalogue *catalogue = file->tier->catalogue;
    struct part_record record;

    if (own && !file->deferred) {
        if (sealed.modified && !catalogue_part(catalogue, own, false, &record) && record.end &&
            record.state == PART_CLEAN)
            catalogue_set_state(catalogue, own, PART_CLEAN, sealed, 0);
        else
            part_remove_unused(catalogue, own);
    }
    if (base && !catalogue_part(catalogue, base, true, &record)) {
        if (deleted || !record.end || !copy_is_current(&record))
            part_remove_unused(catalogue, base);
        else
            chore_promote(file->tier, base);
        free(record.path);
    }
}

int tier_file_close(struct tier_file *file, enum tier_closing closing)
{
    const struct tier_file_options *options = &file->options;
    int64_t own = file->own ? part_id(file->own) : 0, base = file->base ? part_id(file->base) : 0;
    enum drain_mode mode =
        closing == TIER_DRAIN || !file->deferred ? DRAIN_CLOSE : options->settings->drain;
    bool first = options->team->rank == 0;
    bool deleted = closing == TIER_DISCARD || (first && descriptor_is_deleted(file->descriptor));
    struct stamp sealed = {0};
    struct fault fault;

    if (own && !file->deferred && closing == TIER_CLOSE)
        sealed = seal_copy(file);
    if (first && !options->read_only && !deleted)
        outwait_old_contents(file);
    close_handles(file);
    int64_t family = 0;
    int error = first && file->deferred && !deleted ? writers_sign_off(file, &family, &fault) : 0;
    enum { DELETED, FAILED, FAMILY, OUTCOMES };
    int64_t outcome[OUTCOMES] = {[DELETED] = deleted, [FAILED] = error, [FAMILY] = family};
    agree_on_most(options->comm, outcome, OUTCOMES);
    deleted = outcome[DELETED];
    bool drains = file->leads && !deleted && !outcome[FAILED];

    if (deleted && first)
        discard_open_file(file);
    if (drains && file->deferred)
        error = drain_own(file, own, mode, &fault);
    if (drains && mode == DRAIN_LAZY)
        guards_fold(file, outcome[FAMILY]);
    if (drains && !error && mode != DRAIN_LAZY && (!options->read_only || closing == TIER_DRAIN))
        error = drain_others(file, mode == DRAIN_CLOSE, &fault);
    if (file->leads && file->tier) {
        settle_copies(file, own, base, deleted ? (struct stamp){0} : sealed, deleted);
        chore_trim(file->tier);
        chore_prefetch(file->tier, team_node_index(options->team), options->team->nodes);
    }
    if ((error = agree_on_fault(options->comm, error, &fault)) && first)
        warn_once("%s", fault.text);
    tier_file_free(file);
    return error;
}
