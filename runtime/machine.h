/* Facts about the node. */
#ifndef CISTERN_RUNTIME_MACHINE_H
#define CISTERN_RUNTIME_MACHINE_H

#include <stdint.h>

/* The bytes of memory that this job may use here: the node's, or its control group's if less. */
int64_t machine_memory(void);

/* Differs after a reboot. NULL if the kernel does not say; once it has, never. */
enum { BOOT_ID_SIZE = 40 };
const char *machine_boot_id(void);

#endif
