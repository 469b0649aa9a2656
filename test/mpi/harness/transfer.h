/* One read or write of any shape, made through any of MPI's data access calls. */
#ifndef CISTERN_TEST_TRANSFER_H
#define CISTERN_TEST_TRANSFER_H

#include "test/mpi/harness/harness.h"

#define MOST_PIECES 8

struct transfer {
    int64_t start, block, stride; /* the view, as for view_blocks() */
    int64_t position, length;     /* within the view */
    int pieces;                   /* in memory, with gaps between them */
};

enum pointer { POINTER_EXPLICIT, POINTER_INDIVIDUAL, POINTER_SHARED, POINTER_KINDS };

enum manner {
    MANNER_BLOCKING,
    MANNER_NONBLOCKING,
    MANNER_COLLECTIVE,
    MANNER_SPLIT,
    MANNER_NONBLOCKING_COLLECTIVE,
    MANNER_KINDS
};

struct call {
    enum pointer pointer;
    enum manner manner;
    MPI_Comm group; /* that opened the file */
};

bool call_exists(struct call call);
bool call_is_collective(struct call call);
const char *call_name(struct call call);

/* Where in the file the transfer's byte `index` lies, and how many lie side by side from there. */
int64_t transfer_offset(const struct transfer *transfer, int64_t index);
int64_t transfer_run(const struct transfer *transfer, int64_t index);
bool transfer_is_contiguous(const struct transfer *transfer);

/* These return the count in the status. `packed` has no gaps. They set the view, so all who opened
 * the file must call. With the shared pointer the ranks go in order, from rank 0's position. */
int64_t transfer_write(MPI_File file, struct call call, const struct transfer *transfer,
                       const uint8_t *packed);
int64_t transfer_read(MPI_File file, struct call call, const struct transfer *transfer,
                      uint8_t *packed);

#endif
