/* Peak memory of a rank, measured as Pss: a page that several processes map is divided among them,
 * where RSS would charge it to each. A thread samples, so peaks inside long calls are seen too. */
#ifndef CISTERN_BENCHMARKS_MEMORY_H
#define CISTERN_BENCHMARKS_MEMORY_H

void memory_start_sampling(void);

/* Collective. Stops sampling; rank 0 prints {"peak_pss": BYTES} for the rank that used most. */
void memory_report(void);

#endif
