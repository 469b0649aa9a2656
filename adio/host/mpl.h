/* The few names that ROMIO takes from MPICH's portability layer, which libmpich hides. */
#ifndef CISTERN_ADIO_HOST_MPL_H
#define CISTERN_ADIO_HOST_MPL_H

#include <assert.h>
#include <inttypes.h>
#include <limits.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MPL_MAX(a, b) ((a) > (b) ? (a) : (b))
#define MPL_MIN(a, b) ((a) < (b) ? (a) : (b))
#define MPL_UNREFERENCED_ARG(argument) ((void)(argument))
#define MPL_VG_MEM_INIT(address, size) ((void)0)
#define MPL_malloc(size, use) malloc(size)
#define MPL_calloc(count, size, use) calloc(count, size)
#define MPL_realloc(memory, size, use) realloc(memory, size)
#define MPL_free free
#define MPL_snprintf snprintf
#define MPL_thread_yield sched_yield

/* Appends to the string in a buffer of `size` bytes. Returns whether it had to cut. */
int MPL_strnapp(char *buffer, const char *suffix, size_t size);

/* Makes a name that no other open file has, in a buffer of PATH_MAX bytes. */
void MPL_create_pathname(char *buffer, const char *folder, const char *prefix, int is_folder);

#endif
