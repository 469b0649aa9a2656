/* Memory and doorbells that the processes of one node share.
 *
 * Both are nameless kernel objects, reached through /proc/PID/fd. So only their user can open them,
 * a small /dev/shm is no limit, and a killed job leaves nothing behind. Any thread may call these.
 * They return 0 or an errno value. */
#ifndef CISTERN_RUNTIME_SHARED_MEMORY_H
#define CISTERN_RUNTIME_SHARED_MEMORY_H

#include <stddef.h>
#include <stdint.h>

/* How another process finds a descriptor, for as long as its owner keeps it open. */
struct descriptor_name {
    int32_t process, descriptor;
    uint64_t inode; /* in another PID namespace, the same numbers may name something else */
};

int descriptor_open(struct descriptor_name name, int *descriptor);

/* One process's view of some shared memory. */
struct mapping {
    char *memory;
    size_t size;
    int descriptor;
};

/* Makes zeroed memory that costs nothing until it is touched. */
int shared_memory_create(size_t size, struct mapping *mapping, struct descriptor_name *name);
int shared_memory_open(struct descriptor_name name, size_t size, struct mapping *mapping);

/* Accepts a mapping that is all zeros. */
void shared_memory_close(struct mapping *mapping);

/* As memcpy, into or out of a mapping. Long copies go through the descriptor, because each page
 * that a process touches for the first time costs it a fault, which is dearer than the copy.
 * `mapping` may be NULL. */
void shared_memory_put(const struct mapping *mapping, char *to, const char *from, int64_t length);
void shared_memory_get(const struct mapping *mapping, char *to, const char *from, int64_t length);

/* This process's doorbell, which lasts as long as the process. Its I/O thread listens to it. */
int doorbell_name(struct descriptor_name *name);
int doorbell_listener(void);
void doorbell_silence(void);

/* Takes a descriptor from descriptor_open, or OWN_DOORBELL. Never blocks. */
#define OWN_DOORBELL (-1)
void doorbell_ring(int doorbell);

#endif
