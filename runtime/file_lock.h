/* Locks on single bytes of a file. They belong to the descriptor, not to the process, so they
 * exclude other threads too. A process that dies lets go of them. */
#ifndef CISTERN_RUNTIME_FILE_LOCK_H
#define CISTERN_RUNTIME_FILE_LOCK_H

#include <stdbool.h>
#include <stdint.h>

/* `type` is F_RDLCK, F_WRLCK or F_UNLCK. Returns 0 or an errno value: EBUSY instead of waiting. */
int lock_byte(int descriptor, int64_t byte, short type, bool wait);

/* Whether another descriptor has any lock on it. */
bool byte_is_locked(int descriptor, int64_t byte);

/* Closing alone does not do: a forked child may share the descriptor. */
void unlock_and_close(int descriptor);

#endif
