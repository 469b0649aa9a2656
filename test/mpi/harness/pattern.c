#include "test/mpi/harness/pattern.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

uint8_t *pattern(int64_t offset, int64_t length, int version)
{
    uint8_t *bytes = allocate(length);
    for (int64_t i = 0; i < length; i++)
        bytes[i] = pattern_byte(offset + i, version);
    return bytes;
}

const uint8_t *vast_pattern(int64_t length, int version)
{
    uint8_t *period = pattern(0, PATTERN_PERIOD, version);
    int memory = memfd_create("pattern", 0);
    expect_equal(write(memory, period, PATTERN_PERIOD), PATTERN_PERIOD);
    free(period);

    uint8_t *bytes = mmap(NULL, length, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    expect(bytes != MAP_FAILED);
    for (int64_t at = 0; at < length; at += PATTERN_PERIOD)
        expect(mmap(bytes + at, least_of(PATTERN_PERIOD, length - at), PROT_READ,
                    MAP_SHARED | MAP_FIXED, memory, 0) != MAP_FAILED);
    close(memory);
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
