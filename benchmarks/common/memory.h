/* Peak memory of a rank, as footprint.h counts it. A thread samples, so peaks inside long calls are
 * seen too. */
#ifndef CISTERN_BENCHMARKS_MEMORY_H
#define CISTERN_BENCHMARKS_MEMORY_H

/* Collective. */
void memory_start_sampling(void);

/* Collective. Stops sampling; rank 0 prints {"peak_pss": BYTES} for the rank that used most. */
void memory_report(void);

#endif
