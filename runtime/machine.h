/* Facts about the node. */
#ifndef CISTERN_RUNTIME_MACHINE_H
#define CISTERN_RUNTIME_MACHINE_H

#include <stdint.h>

/* The bytes of memory that this job may use here: the node's, or its control group's if less. */
int64_t machine_memory(void);

#endif
