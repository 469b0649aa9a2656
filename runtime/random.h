/* Numbers that nobody can guess. These return 0 or an errno value. */
#ifndef CISTERN_RUNTIME_RANDOM_H
#define CISTERN_RUNTIME_RANDOM_H

#include <errno.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/random.h>

/* At most 256 of them. */
static inline int random_bytes(void *bytes, size_t size)
{
    return getrandom(bytes, size, 0) < 0 ? errno : 0;
}

/* An id is positive, and small enough to be multiplied into a file offset. */
enum { ID_BITS = 56 };

static inline bool is_id(int64_t number)
{
    return number > 0 && number >> ID_BITS == 0;
}

static inline int random_id(int64_t *id)
{
    uint64_t bits = 0;
    int error = random_bytes(&bits, sizeof bits);

    *id = (int64_t)(bits >> (64 - ID_BITS) | 1);
    return error;
}

#endif
