/* A sparse file, and beside it a CRC for each block of 4 KiB. Any number of threads and processes
 * may use one at once. Functions return 0 or an errno value.
 *
 * Invariants:
 *   1. A block's sum is either right or 0, which means that it is not checked. A write zeroes the
 *      sums before it changes the blocks, so a kill leaves no false alarm.
 *   2. A disk may store sums and blocks in any order. So the sums say, durably, that they are
 *      unsettled before a write, and unsettled sums of an earlier boot are dropped.
 *   3. A damaged block stays damaged until one write replaces all of it. */
#ifndef CISTERN_CACHE_TIER_CHECKED_FILE_H
#define CISTERN_CACHE_TIER_CHECKED_FILE_H

#include "runtime/basics.h"

#include <pthread.h>
#include <stdbool.h>

enum { CHECKED_BLOCK = 4096 };

struct checked_file {
    int data, sums;
    pthread_mutex_t mutex; /* with a lock on `sums`, it makes writers take turns */
};

/* A file that has no sums yet is not checked until it is written. */
int checked_open(struct checked_file *file, const char *path, bool create);
void checked_close(struct checked_file *file);

/* Reads the start of a range, up to `*end`, as far as it is all good or all bad. Bad is EBADMSG for
 * a wrong sum, and ENODATA past the end of the file. */
int checked_read(struct checked_file *file, char *data, struct extent range, int64_t *end);

int checked_write(struct checked_file *file, const char *data, struct extent range);
int checked_sync(struct checked_file *file);

/* Gives back the space of the blocks that begin at or after `size`. */
int checked_cut(struct checked_file *file, int64_t size);

/* It is no error if the file is missing. */
int checked_remove(const char *path);

/* CRC-32C, but never 0. In a build without ISA-L it is always 0. */
uint32_t checksum(const char *data, int64_t length, uint32_t seed);

#endif
