/* Which part holds which bytes of a file, as of one moment. A view does not change once loaded. */
#ifndef CISTERN_CACHE_TIER_VIEW_H
#define CISTERN_CACHE_TIER_VIEW_H

#include "cache/tier/part.h"
#include "cache/tier/remote.h"

struct holding {
    struct extent extent;
    int holder;
};

struct view {
    struct holder *holders;
    int holder_count;
    struct holding *holdings; /* ascending, and without overlap, after view_finish */
    int64_t holding_count;
    bool overlaps;      /* two opens have written the same bytes at the same time */
    int64_t shown_time; /* the marker's */
    int64_t syncs;      /* changes when what the holders have does */
};

/* Building. These return 0 or ENOMEM. Where parts overlap, the one that starts first counts. */
int view_add(struct view *view, const struct holder *holder, const struct segments *extents);
void view_finish(struct view *view);
void view_free(struct view *view);

static inline int64_t view_end(const struct view *view)
{
    return view->holding_count ? view->holdings[view->holding_count - 1].extent.end : 0;
}

/* The start of a range, as far as it has one holder; or as far as it has none, which is -1. */
struct holding view_find(const struct view *view, struct extent range);

/* The undrained data of the file that is open as `file`; empty if it has no marker. If a drain is
 * under way on a node that cannot be asked, this waits for it. ESTALE if somebody else has changed
 * the file, which leaves that data without a place. The part `except` is left out. */
int view_load(struct view *view, const char *path, int file, int64_t except, struct fault *fault);

#endif
