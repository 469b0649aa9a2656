#include "test/mpi/harness/stored.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* How long a client of the loose file system may go on showing what another has replaced. */
#define LOOSE_SECONDS 5.0
#define PIECE (8 * MIB)

void store_pattern(const char *path, int64_t offset, int64_t length, int version)
{
    uint8_t *bytes = pattern(offset, length, version);
    int descriptor = open(path, O_WRONLY | O_CREAT, 0600);
    expect(descriptor >= 0);
    expect_equal(pwrite(descriptor, bytes, length, offset), length);
    expect_equal(close(descriptor), 0);
    free(bytes);
}

int64_t stored_size(const char *path)
{
    struct stat status;
    expect_equal(stat(path, &status), 0);
    return status.st_size;
}

uint8_t *stored_bytes(const char *path, int64_t offset, int64_t length)
{
    uint8_t *bytes = allocate(length);
    int descriptor = open(path, O_RDONLY);
    expect(descriptor >= 0);
    for (int64_t done = 0, got = 1; done < length && got > 0; done += got) {
        got = pread(descriptor, bytes + done, length - done, offset + done);
        expect(got >= 0);
    }
    close(descriptor);
    return bytes;
}

static void await_bytes(const char *path, int64_t offset, const void *expected, int64_t length,
                        double seconds)
{
    double deadline = seconds_now() + seconds;
    for (bool same = false; !same;) {
        bool last_try = seconds_now() >= deadline;
        uint8_t *stored = stored_bytes(path, offset, length);
        if (last_try)
            expect_bytes(stored, expected, length);
        same = memcmp(stored, expected, length) == 0;
        free(stored);
        if (!same)
            pause_for(0.05);
    }
}

void expect_stored(const char *path, const void *expected, int64_t size)
{
    double patience = site == SITE_LOOSE ? LOOSE_SECONDS : 0;
    double deadline = seconds_now() + patience;
    while (stored_size(path) != size && seconds_now() < deadline)
        pause_for(0.05);
    expect_equal(stored_size(path), size);
    await_bytes(path, 0, expected, size, patience);
}

void expect_stored_pattern(const char *path, int64_t offset, int64_t length, int version)
{
    expect_at_least(stored_size(path), offset + length);
    for (int64_t at = offset; at < offset + length; at += PIECE) {
        int64_t piece = least_of(PIECE, offset + length - at);
        uint8_t *stored = stored_bytes(path, at, piece);
        expect_pattern(stored, at, piece, version);
        free(stored);
    }
}

void await_stored_pattern(const char *path, int64_t offset, int64_t length, int version,
                          double seconds)
{
    uint8_t *expected = pattern(offset, length, version);
    await_bytes(path, offset, expected, length, seconds);
    free(expected);
}
