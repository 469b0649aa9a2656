/* A benchmark does not recover from errors: it names the cause and ends the whole job. */
#ifndef CISTERN_BENCHMARKS_FAIL_H
#define CISTERN_BENCHMARKS_FAIL_H

#include <stddef.h>

_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Zeroed memory, or failure. */
void *allocate(size_t count, size_t size) __attribute__((returns_nonnull));

#endif
