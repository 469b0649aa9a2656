/* The file as a program sees it, through MPI-IO. Every call here checks its own success. */
#ifndef CISTERN_TEST_FILES_H
#define CISTERN_TEST_FILES_H

#include "test/mpi/harness/stored.h"

#define TEST_FILE "file"
#define READ_WRITE (MPI_MODE_CREATE | MPI_MODE_RDWR)

/* `hints` is "KEY=VALUE,KEY=VALUE", or NULL. The first two prove that the cache is on, or off. */
MPI_File open_cached(MPI_Comm group, const char *path, int mode, const char *hints);
MPI_File open_uncached(MPI_Comm group, const char *path, int mode, const char *hints);

/* All ranks open TEST_FILE, cached. The second first stores `size` bytes of version 0 in it. */
MPI_File open_test_file(const char *hints);
MPI_File open_old_test_file(int64_t size, int mode);

/* All ranks close the file. The second then finds in TEST_FILE just `size` bytes of `version`. */
void close_together(MPI_File *file);
void close_and_verify(MPI_File *file, int64_t size, int version);

void expect_hint(MPI_File file, const char *key, const char *expected);
int64_t size_of(MPI_File file);
int64_t bytes_moved(const MPI_Status *status);

/* Independent, contiguous calls. The read expects to find all of `version`. */
void write_pattern(MPI_File file, int64_t offset, int64_t length, int version);
void read_pattern(MPI_File file, int64_t offset, int64_t length, int version);

/* The same range, in calls of `step` bytes. */
void write_in_steps(MPI_File file, int64_t offset, int64_t length, int64_t step, int version);
void read_in_steps(MPI_File file, int64_t offset, int64_t length, int64_t step, int version);

/* Each rank writes one block, then reads the next rank's; close_and_verify() follows. */
void exchange_and_close(MPI_File *file);

/* Collective. Shows `block` bytes of every `stride`, from `start`; all of them if the two are
 * equal. */
void view_blocks(MPI_File file, int64_t start, int64_t block, int64_t stride);

#endif
