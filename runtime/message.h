/* What ranks on different nodes say to one another: a request, and a reply of the same form. Either
 * may bring a payload. All ranks run the same build on the same kind of processor. */
#ifndef CISTERN_RUNTIME_MESSAGE_H
#define CISTERN_RUNTIME_MESSAGE_H

#include <stdbool.h>
#include <stdint.h>

/* Names one service, such as an open file's page cache or a process's parts. It is random, and
 * reaches the other ranks through MPI. */
struct credentials {
    uint64_t service;
    uint64_t key[2];
};

struct message {
    struct credentials credentials;
    uint64_t call; /* the transport's, to match the reply */

    /* The service gives these their meaning. */
    uint32_t kind, flags;
    int32_t rank, error;
    int64_t start, end;
    int64_t ticket, value, age;
    int32_t pieces, hits, misses, lock_waits;
};

/* Takes the same time wherever the keys differ. */
static inline bool credentials_match(const struct credentials *a, const struct credentials *b)
{
    return ((a->service ^ b->service) | (a->key[0] ^ b->key[0]) | (a->key[1] ^ b->key[1])) == 0;
}

#endif
