#ifndef CISTERN_BENCHMARKS_FOOTPRINT_H
#define CISTERN_BENCHMARKS_FOOTPRINT_H

#include <stdint.h>

/* The bytes of memory that are this process's share, or -1 if Linux does not say.
 *
 * That is its Pss, in which a page that several processes map is divided among them. But a memory
 * file can hold pages that nobody has mapped. So those that the process has open count with all
 * their pages, divided among the ranks of the node, and their mappings do not count. */
int64_t memory_footprint(int ranks_on_node);

/* Collective on MPI_COMM_WORLD. */
int count_ranks_on_node(void);

#endif
