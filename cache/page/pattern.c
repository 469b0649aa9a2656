#include "cache/page/pattern.h"

#include "runtime/basics.h"

int64_t pattern_position(const struct pattern *pattern)
{
    return pattern->origin + (pattern->blocks ? pattern->starts[pattern->block] : 0) +
           pattern->used;
}

int64_t pattern_run(const struct pattern *pattern)
{
    return pattern->blocks ? pattern->lengths[pattern->block] - pattern->used : INT64_MAX;
}

void pattern_advance(struct pattern *pattern, int64_t bytes)
{
    if (pattern->blocks && bytes >= pattern->size) {
        pattern->origin += bytes / pattern->size * pattern->stride;
        bytes %= pattern->size;
    }
    pattern->used += bytes;
    while (pattern->blocks && pattern->used >= pattern->lengths[pattern->block]) {
        pattern->used -= pattern->lengths[pattern->block];
        if (++pattern->block == pattern->blocks) {
            pattern->block = 0;
            pattern->origin += pattern->stride;
        }
    }
}

void pattern_seek(struct pattern *pattern, int64_t position)
{
    pattern_advance(pattern, 0);
    int64_t distance = position - pattern_position(pattern);
    if (distance <= 0)
        return;
    if (pattern->blocks && pattern->stride > 0)
        pattern->origin += round_down(distance, pattern->stride);
    for (int64_t passed = 0; passed <= pattern->blocks; passed++) {
        distance = position - pattern_position(pattern);
        if (distance > 0)
            pattern_advance(pattern, smaller(distance, pattern_run(pattern)));
    }
}

int64_t pattern_end(const struct pattern *pattern, int64_t bytes)
{
    struct pattern last = *pattern;

    pattern_advance(&last, bytes - 1);
    return pattern_position(&last) + 1;
}

bool pattern_is_one_run(const struct pattern *pattern, int64_t bytes)
{
    struct pattern cursor = *pattern;

    while (pattern_run(&cursor) < bytes) {
        int64_t run = pattern_run(&cursor), end = pattern_position(&cursor) + run;

        pattern_advance(&cursor, run);
        bytes -= run;
        if (pattern_position(&cursor) != end)
            return false;
    }
    return true;
}

void pattern_simplify(struct pattern *pattern, int64_t bytes)
{
    if (pattern_is_one_run(pattern, bytes))
        *pattern = pattern_contiguous(pattern_position(pattern));
}
