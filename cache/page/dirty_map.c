#include "cache/page/dirty_map.h"

#include <string.h>

/* Sets the bits of an extent, and returns how many were clear. */
static int64_t set_bits(uint64_t *bitmap, struct extent extent)
{
    int64_t added = 0;

    for (int64_t at = extent.start; at < extent.end; at = round_down(at, 64) + 64) {
        int64_t width = smaller(extent.end - at, 64 - at % 64);
        uint64_t mask = (UINT64_MAX >> (64 - width)) << at % 64;
        uint64_t already = bitmap[at / 64] & mask;

        added += width - (already ? __builtin_popcountll(already) : 0);
        bitmap[at / 64] |= mask;
    }
    return added;
}

/* The first bit of an extent that has the given value, or the extent's end. */
static int64_t find_bit(const uint64_t *bitmap, struct extent extent, bool value)
{
    for (int64_t at = extent.start; at < extent.end; at = round_down(at, 64) + 64) {
        uint64_t word = (value ? bitmap[at / 64] : ~bitmap[at / 64]) >> at % 64;
        if (word)
            return smaller(at + __builtin_ctzll(word), extent.end);
    }
    return extent.end;
}

void dirty_map_add(struct dirty_map *map, uint64_t *bitmap, struct extent extent)
{
    struct extent old = map->bytes ? map->bounds : extent;

    if (!map->scattered && (extent.start > old.end || extent.end < old.start)) {
        memset(bitmap, 0, (size_t)map->size / 8);
        set_bits(bitmap, old);
        map->scattered = true;
    }
    map->bounds = (struct extent){smaller(old.start, extent.start), larger(old.end, extent.end)};
    if (map->scattered)
        map->bytes += set_bits(bitmap, extent);
    else
        map->bytes = extent_length(map->bounds);
    if (map->bytes == map->size)
        map->scattered = false;
}

bool dirty_map_covers(const struct dirty_map *map, const uint64_t *bitmap, struct extent extent)
{
    if (extent.start < map->bounds.start || extent.end > map->bounds.end)
        return false;
    return !map->scattered || find_bit(bitmap, extent, false) == extent.end;
}

struct extent dirty_map_next(const struct dirty_map *map, const uint64_t *bitmap, int64_t from)
{
    struct extent rest = {larger(from, map->bounds.start), map->bounds.end};

    if (rest.start >= rest.end)
        return (struct extent){map->size, map->size};
    if (map->scattered) {
        rest.start = find_bit(bitmap, rest, true);
        rest.end = find_bit(bitmap, rest, false);
    }
    return rest;
}
