#include "cache/tier/view.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define LONGEST_PAUSE (200 * MILLISECOND)

int view_add(struct view *view, const struct holder *holder, const struct segments *extents)
{
    struct holder *holders =
        reallocarray(view->holders, (size_t)view->holder_count + 1, sizeof *holders);

    if (!holders)
        return ENOMEM;
    view->holders = holders;
    struct holding *holdings = reallocarray(
        view->holdings, (size_t)(view->holding_count + extents->count + 1), sizeof *holdings);
    if (!holdings)
        return ENOMEM;
    view->holdings = holdings;
    for (int i = 0; i < extents->count; i++)
        holdings[view->holding_count++] =
            (struct holding){extents->items[i].extent, view->holder_count};
    holders[view->holder_count++] = *holder;
    return 0;
}

static int by_start(const void *first, const void *second)
{
    const struct holding *a = first, *b = second;

    return a->extent.start != b->extent.start ? (a->extent.start > b->extent.start ? 1 : -1)
                                              : a->holder - b->holder;
}

void view_finish(struct view *view)
{
    int64_t kept = 0, end = 0;

    if (view->holding_count)
        qsort(view->holdings, (size_t)view->holding_count, sizeof *view->holdings, by_start);
    for (int64_t i = 0; i < view->holding_count; i++) {
        struct holding holding = view->holdings[i];

        view->overlaps |= holding.extent.start < end;
        holding.extent.start = larger(holding.extent.start, end);
        if (holding.extent.start < holding.extent.end) {
            view->holdings[kept++] = holding;
            end = holding.extent.end;
        }
    }
    view->holding_count = kept;
}

void view_free(struct view *view)
{
    free(view->holders);
    free(view->holdings);
    memset(view, 0, sizeof *view);
}

struct holding view_find(const struct view *view, struct extent range)
{
    int64_t low = 0, high = view->holding_count;

    while (low < high) {
        int64_t middle = low + (high - low) / 2;
        if (view->holdings[middle].extent.end <= range.start)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == view->holding_count)
        return (struct holding){range, -1};
    struct holding next = view->holdings[low];
    if (next.extent.start > range.start)
        return (struct holding){{range.start, smaller(range.end, next.extent.start)}, -1};
    return (struct holding){{range.start, smaller(range.end, next.extent.end)}, next.holder};
}

/* The folder that the settings named, in quotes for a shell. */
static const char *quote_level(const char *tier, char quoted[4 * CATALOGUE_FOLDER_SIZE])
{
    const char *end = strrchr(tier, '/');
    char *at = stpcpy(quoted, "'");

    for (; end && tier < end; tier++)
        at = *tier == '\'' ? stpcpy(at, "'\\''") : mempcpy(at, tier, 1);
    stpcpy(at, "'");
    return quoted;
}

/* What to do comes first, because MPI cuts a long message short. */
static int explain(const struct marker *marker, const struct holder *holder, const char *path,
                   int error, struct fault *fault)
{
    char level[4 * CATALOGUE_FOLDER_SIZE];

    if (holder->protection != PROTECTION_NONE &&
        (error == EHOSTUNREACH || error == ENOENT || error == ENODATA || error == EUCLEAN))
        return fault_say(fault, error == EHOSTUNREACH ? error : ENODATA,
                         "run `cistern recover --tier %s` under mpiexec on the nodes that are "
                         "left: node %s %s data of %s that is not on the PFS yet",
                         quote_level(holder->tier, level), holder->node,
                         error == EHOSTUNREACH ? "cannot be reached, and holds" : "has lost", path);
    if (error == EHOSTUNREACH)
        return fault_say(
            fault, error,
            "run `cistern flush --tier %s` on node %s, which this open cannot reach and "
            "which holds data of %s that is not on the PFS yet",
            quote_level(holder->tier, level), holder->node, path);
    if (error == ENOENT || error == ENODATA)
        return fault_say(fault, ENODATA,
                         "node %s has lost data of %s that never reached the PFS. If `cistern "
                         "recover --tier %s` there does not find it, "
                         "delete the file; or, to use what is left, delete %s",
                         holder->node, path, quote_level(holder->tier, level), marker->path);
    return fault_system(fault, error == ESTALE ? EIO : error, "%s has data on node %s, in %s", path,
                        holder->node, holder->tier);
}

/* The marker's lock is held throughout, so no part that it names can finish draining and go. */
static int load_holders(struct view *view, const struct marker *marker, const char *path,
                        int64_t except, struct fault *fault)
{
    for (int i = 0; i < marker->count; i++) {
        const struct holder *holder = &marker->holders[i];
        struct segments extents;
        int64_t syncs = 0;

        if (holder->part == except)
            continue;
        int error = remote_extents(holder, &extents, &syncs);
        if (!error)
            error = view_add(view, holder, &extents);
        segments_free(&extents);
        if (error)
            return explain(marker, holder, path, error, fault);
        view->syncs += syncs + 1;
    }
    view_finish(view);
    view->shown_time = marker->shown_time;
    return 0;
}

int view_load(struct view *view, const char *path, int file, int64_t except, struct fault *fault)
{
    struct stamp now;
    int error = stamp_of(file, &now);

    *view = (struct view){0};
    if (error)
        return fault_system(fault, error, "%s", path);
    for (int64_t pause = 5 * MILLISECOND;; pause = smaller(2 * pause, LONGEST_PAUSE)) {
        struct marker marker;

        error = marker_open(&marker, path, now.inode, MARKER_READ, fault);
        if (error == ENOENT)
            error = 0;
        else if (!error && (stamp_of(file, &now) || !marker_matches(&marker, now)))
            error = fault_say(
                fault, ESTALE,
                "%s was changed by another program while it had data on node %s that was not on "
                "the PFS. That data is kept; see `cistern status` there",
                path, marker.holders[0].node);
        else if (!error)
            error = load_holders(view, &marker, path, except, fault);
        bool wait = error == EHOSTUNREACH && marker_drain_is_promised(&marker);
        marker_close(&marker);
        if (!error)
            return 0;
        view_free(view);
        if (!wait)
            return error;
        clock_sleep(pause);
    }
}
