/* Where each byte of a file belongs.
 *
 * The file is cut into pages, and adjacent pages form stripes. Stripes are dealt round-robin to the
 * homes, which are numbered from 0: by rank, unless the cache's options give another order. A
 * stripe is the most that one job moves, and a request that stays inside one needs a single
 * message. */
#ifndef CISTERN_CACHE_PAGE_GEOMETRY_H
#define CISTERN_CACHE_PAGE_GEOMETRY_H

#include "runtime/basics.h"

#define LARGEST_STRIPE (16 * MIB) /* the largest page_size */

struct geometry {
    int64_t page_size, stripe_size;
    int ranks;
    int homes; /* usually all of them */
};

static inline struct geometry geometry_make(int64_t page_size, int64_t pool_size, int ranks)
{
    int64_t stripe_size = page_size;

    while (2 * stripe_size <= smaller(MIB, pool_size / 16))
        stripe_size *= 2;
    return (struct geometry){page_size, stripe_size, ranks, ranks};
}

static inline int home_of(const struct geometry *geometry, int64_t offset)
{
    return (int)(offset / geometry->stripe_size % geometry->homes);
}

/* The first byte after the stripe that holds `offset`. */
static inline int64_t stripe_end(const struct geometry *geometry, int64_t offset)
{
    return round_down(offset, geometry->stripe_size) + geometry->stripe_size;
}

/* The next or the previous page with the same home. Pages are named by their first byte. */
static inline int64_t next_home_page(const struct geometry *geometry, int64_t page)
{
    page += geometry->page_size;
    return page % geometry->stripe_size ? page
                                        : page + (geometry->homes - 1) * geometry->stripe_size;
}

static inline int64_t previous_home_page(const struct geometry *geometry, int64_t page)
{
    if (page % geometry->stripe_size == 0)
        page -= (geometry->homes - 1) * geometry->stripe_size;
    return page - geometry->page_size;
}

#endif
