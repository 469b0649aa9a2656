/* System calls that fail on demand. A program that links faults.c has its definitions in place of
 * the C library's, for every thread and library of the process. */
#ifndef CISTERN_TEST_FAULTS_H
#define CISTERN_TEST_FAULTS_H

#include <stdint.h>

enum fault {
    /* on TEST_FILE only */
    FAULT_PREAD,
    FAULT_PWRITE,
    FAULT_FSYNC,
    FAULT_FTRUNCATE,
    /* on Cistern's memory only */
    FAULT_MEMFD_CREATE,
    FAULT_KINDS
};

/* From now on the call fails with this errno, on this rank. With STALL, it waits for fault_end. */
enum { STALL = -1 };
void fault_begin(enum fault fault, int error);
void fault_end(enum fault fault);

/* How many calls have been made to fail on this rank. */
int64_t faults_delivered(void);

/* A descriptor of the first pool that this rank made, which outlives Cistern's own; or -1. */
int first_pool_descriptor(void);

#endif
