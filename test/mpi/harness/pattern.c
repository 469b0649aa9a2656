#include "test/mpi/harness/pattern.h"

#include <inttypes.h>
#include <string.h>

uint8_t *pattern(int64_t offset, int64_t length, int version)
{
    uint8_t *bytes = allocate(length);
    for (int64_t i = 0; i < length; i++)
        bytes[i] = pattern_byte(offset + i, version);
    return bytes;
}

void check_bytes(const char *source, int line, const void *actual, const void *expected,
                 int64_t length)
{
    if (memcmp(actual, expected, length) == 0)
        return;

    const uint8_t *got = actual, *wanted = expected;
    int64_t i = 0;
    while (got[i] == wanted[i])
        i++;
    fail(source, line, "byte %" PRId64 " of %" PRId64 " is %d, not %d", i, length, got[i],
         wanted[i]);
}

void check_pattern(const char *source, int line, const void *actual, int64_t offset, int64_t length,
                   int version)
{
    const uint8_t *got = actual;
    for (int64_t i = 0; i < length; i++)
        if (got[i] != pattern_byte(offset + i, version))
            fail(source, line, "the byte at %" PRId64 " is %d, not %d of version %d", offset + i,
                 got[i], pattern_byte(offset + i, version), version);
}
