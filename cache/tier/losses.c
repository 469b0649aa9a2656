#include "cache/tier/losses.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

void losses_add(struct losses *losses, struct extent range)
{
    struct extent *ranges = losses->ranges;
    int first = 0;

    if (range.start >= range.end)
        return;
    while (first < losses->count && ranges[first].end < range.start)
        first++;
    int after = first;
    while (after < losses->count && ranges[after].start <= range.end)
        after++;
    if (after == first && losses->count == MOST_LOSSES)
        first > 0 ? first-- : after++;
    if (after > first)
        range = (struct extent){smaller(range.start, ranges[first].start),
                                larger(range.end, ranges[after - 1].end)};
    memmove(ranges + first + 1, ranges + after, (size_t)(losses->count - after) * sizeof *ranges);
    ranges[first] = range;
    losses->count += 1 - (after - first);
}

const char *losses_text(const struct losses *losses, char text[LOSSES_TEXT_SIZE])
{
    char *at = text;

    *at = '\0';
    for (int i = 0; i < losses->count; i++) {
        struct extent range = losses->ranges[i];

        at += sprintf(at, "%s%" PRId64, i ? ", " : "", range.start);
        at += range.end == INT64_MAX ? sprintf(at, " and on")
                                     : sprintf(at, "-%" PRId64, range.end - 1);
    }
    return text;
}
