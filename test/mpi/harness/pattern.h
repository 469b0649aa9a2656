/* Test data. A byte depends on its place in the file and on a version; two versions below 256
 * differ in every byte. */
#ifndef CISTERN_TEST_PATTERN_H
#define CISTERN_TEST_PATTERN_H

#include "test/mpi/harness/harness.h"

/* The pattern repeats, but never at a power of two. */
#define PATTERN_PERIOD (257 * (64 * KIB))

static inline uint8_t pattern_byte(int64_t offset, int version)
{
    uint64_t place = (uint64_t)offset % PATTERN_PERIOD;
    return (uint8_t)((place * UINT64_C(0x9E3779B97F4A7C15) >> 56) + version);
}

/* The caller frees the result. */
uint8_t *pattern(int64_t offset, int64_t length, int version);

/* The pattern from offset 0, in the memory of one period. It is read-only, and is never freed. */
const uint8_t *vast_pattern(int64_t length, int version);

#define expect_bytes(actual, expected, length) check_bytes(HERE, actual, expected, length)
#define expect_pattern(actual, offset, length, version) \
    check_pattern(HERE, actual, offset, length, version)

void check_bytes(const char *source, int line, const void *actual, const void *expected,
                 int64_t length);
void check_pattern(const char *source, int line, const void *actual, int64_t offset, int64_t length,
                   int version);

#endif
