/* Exactly which bytes of a buffer have been written.
 *
 * One extent costs nothing more. A second one switches to a bitmap with a bit for each byte, which
 * the caller provides with every call: size / 8 bytes, whose contents do not matter until then. */
#ifndef CISTERN_CACHE_PAGE_DIRTY_MAP_H
#define CISTERN_CACHE_PAGE_DIRTY_MAP_H

#include "runtime/basics.h"

#include <stdbool.h>

struct dirty_map {
    int64_t size;         /* of the buffer; a multiple of 64 */
    int64_t bytes;        /* how many are dirty */
    struct extent bounds; /* from the first dirty byte to the last */
    bool scattered;       /* the bitmap is in use */
};

static inline struct dirty_map dirty_map_empty(int64_t size)
{
    return (struct dirty_map){.size = size};
}

void dirty_map_add(struct dirty_map *map, uint64_t *bitmap, struct extent extent);
bool dirty_map_covers(const struct dirty_map *map, const uint64_t *bitmap, struct extent extent);

/* The first run of dirty bytes at or after `from`; {size, size} if there is none. */
struct extent dirty_map_next(const struct dirty_map *map, const uint64_t *bitmap, int64_t from);

#endif
