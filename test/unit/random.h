/* Repeatable random numbers. The state is the caller's, and starts as a seed. */
#ifndef CISTERN_TEST_UNIT_RANDOM_H
#define CISTERN_TEST_UNIT_RANDOM_H

#include <stdint.h>
#include <stdlib.h>

/* From `least` up to but not including `end`. */
static inline int64_t random_in(unsigned *state, int64_t least, int64_t end)
{
    return least + rand_r(state) % (end - least);
}

static inline void random_fill(unsigned *state, char *bytes, int64_t length)
{
    for (int64_t i = 0; i < length; i++)
        bytes[i] = (char)rand_r(state);
}

#endif
