#include "test/unit/traces.h"

#include <assert.h>

#include "test/unit/random.h"

enum { PHASE_LENGTH = 15, PHASE_FILES = 4, SETS = 1 << TRACE_FILES };

struct plan *plan_of(const char *letters)
{
    struct plan *plan = plan_create();
    bool whole = plan != NULL;

    for (; whole && *letters; letters++)
        whole = plan_add(plan, (char[]){*letters, '\0'});
    whole = whole && plan_finish(plan);
    assert(whole);
    return plan;
}

/* File k comes up in proportion to 1 / (k + 1). */
static int zipf(unsigned *seed)
{
    for (;;) {
        int file = (int)random_in(seed, 0, TRACE_FILES);
        if (random_in(seed, 0, file + 1) == 0)
            return file;
    }
}

struct trace trace_random(enum trace_kind kind, unsigned *seed)
{
    char letters[TRACE_LENGTH + 1] = "";
    int64_t phase = 0, total = 0;

    for (int i = 0; i < TRACE_LENGTH; i++) {
        if (i % PHASE_LENGTH == 0)
            phase = random_in(seed, 0, TRACE_FILES);
        int64_t file = kind == TRACE_CYCLIC    ? i
                       : kind == TRACE_UNIFORM ? random_in(seed, 0, TRACE_FILES)
                       : kind == TRACE_ZIPF    ? zipf(seed)
                                               : phase + random_in(seed, 0, PHASE_FILES);
        letters[i] = (char)('a' + file % TRACE_FILES);
    }

    struct trace trace = {.plan = plan_of(letters)};
    for (int file = 0; file < plan_file_count(trace.plan); file++) {
        trace.sizes[file] = random_in(seed, 6, 251) * MIB;
        total += trace.sizes[file];
    }
    trace.capacity = total * random_in(seed, 40, 81) / 100;
    return trace;
}

int64_t trace_optimum(const struct trace *trace)
{
    /* rest[set] is the least that the opens still to come can cost, with `set` held. */
    int64_t rest[SETS] = {0}, size[SETS] = {0};

    for (int set = 1; set < SETS; set++)
        size[set] = size[set & (set - 1)] + trace->sizes[__builtin_ctz(set)];
    for (int64_t position = plan_length(trace->plan) - 1; position >= 0; position--) {
        int file = plan_file_at(trace->plan, position), opened = 1 << file;
        int64_t best_subset[SETS];

        for (int set = 0; set < SETS; set++) {
            best_subset[set] = size[set] <= trace->capacity ? rest[set] : INT64_MAX;
            for (int member = 1; member <= set; member *= 2)
                if (set & member)
                    best_subset[set] = smaller(best_subset[set], best_subset[set ^ member]);
        }
        for (int set = 0; set < SETS; set++)
            rest[set] = best_subset[set | opened] + (set & opened ? 0 : trace->sizes[file]);
    }
    return rest[0];
}
