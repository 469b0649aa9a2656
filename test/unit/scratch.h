/* A fixture for tests that use files, the environment or standard error. Criterion gives each test
 * a process of its own, so only the files need to be put back. */
#ifndef CISTERN_TEST_UNIT_SCRATCH_H
#define CISTERN_TEST_UNIT_SCRATCH_H

#include <stddef.h>

#define SCRATCH_SUITE(name) \
    TestSuite(name, .init = scratch_enter, .fini = scratch_leave, .timeout = 20)

/* Moves to a new, empty folder, empties the environment, and captures standard error. */
void scratch_enter(void);
void scratch_leave(void);

void scratch_write(const char *path, const void *bytes, size_t length);

/* The text of a file, until the next call of this or of scratch_warnings. */
const char *scratch_read(const char *path);

/* All that the test has written to standard error. */
const char *scratch_warnings(void);

/* Fails the test unless there are `count` lines of warnings, with `words` somewhere in them. */
void expect_warnings(int count, const char *words);

#endif
