/* The file as the file system has it: POSIX calls only, out of Cistern's sight. */
#ifndef CISTERN_TEST_STORED_H
#define CISTERN_TEST_STORED_H

#include "test/mpi/harness/pattern.h"

void store_pattern(const char *path, int64_t offset, int64_t length, int version);

int64_t stored_size(const char *path);

/* Bytes past the end come back as zeros. The caller frees the result. */
uint8_t *stored_bytes(const char *path, int64_t offset, int64_t length);

/* The file holds these bytes, and no more. */
void expect_stored(const char *path, const void *expected, int64_t size);

/* The file holds the pattern in this range. */
void expect_stored_pattern(const char *path, int64_t offset, int64_t length, int version);

/* The same, within some seconds from now. */
void await_stored_pattern(const char *path, int64_t offset, int64_t length, int version,
                          double seconds);

#endif
