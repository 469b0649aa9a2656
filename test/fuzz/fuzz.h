/* What the libFuzzer targets share. Each .c file here but fuzz.c is one target. */
#ifndef CISTERN_TEST_FUZZ_FUZZ_H
#define CISTERN_TEST_FUZZ_FUZZ_H

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#undef NDEBUG
#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Exactly so many bytes, so that a step past them is seen; or NULL for none. The caller frees. */
char *fuzz_bytes(const uint8_t *data, size_t size);

/* The input with a NUL after it. The caller frees. */
char *fuzz_text(const uint8_t *data, size_t size);

/* The path of a file that holds the input, until the next call. */
const char *fuzz_file(const uint8_t *data, size_t size);

/* Binary inputs are written as text, so that seeds can be read and small numbers are likely. Takes
 * a decimal number and the one character after it from the front. Anything else counts as 0. */
int64_t fuzz_number(char **text);

#endif
