/* Timing. A phase runs from before a file's open to after its close, and ends with one line of JSON
 * from rank 0:
 *
 *     {"phase": NAME, "seconds": S, "blocked": B, "bytes": N}
 *
 * S is the time of the slowest rank, B the longest time that a rank spent inside I/O calls, and N
 * the data that all ranks read and wrote.
 */
#ifndef CISTERN_BENCHMARKS_PHASE_H
#define CISTERN_BENCHMARKS_PHASE_H

#include <stdint.h>

/* Both are collective. */
void phase_begin(const char *name);
void phase_end(void);

/* These bracket I/O calls. */
void phase_enter_io(void);
void phase_leave_io(int64_t bytes_moved);

/* Call after MPI_Finalize. Each rank prints {"until_finalized": S}, from the last phase's start. */
void phase_report_finalized(void);

#endif
