/* The page cache's messages. Pure: no MPI, no I/O.
 *
 * An operation travels as a message of its own kind. One piece is given by the message's range.
 * Several are listed at the start of the payload, as extents. A write's bytes follow, and a read's
 * come back as the reply's payload, piece after piece. */
#ifndef CISTERN_CACHE_PAGE_PROTOCOL_H
#define CISTERN_CACHE_PAGE_PROTOCOL_H

#include "cache/page/shard.h"
#include "runtime/message.h"

enum message_kind {
    MESSAGE_SIZE = OPERATION_KINDS, /* to a node's leader: the reply's `value` */
    MESSAGE_FAILURE,                /* to a node's leader: `value` is an errno */
    MESSAGE_KEEPER_READ,            /* to a stripe's keeper: read the range from storage */
    MESSAGE_KEEPER_WRITE,           /* ...or write the payload there */
    MESSAGE_RECALL,                 /* to a borrower: the page at `start` is wanted back */
};

/* The most that one operation carries. */
enum { MOST_PIECES = 32768, MOST_CLAIMS = 64 };
#define MOST_BYTES (4 * MIB)
#define LARGEST_PAYLOAD LARGEST_STRIPE

/* Clocks differ between nodes, so `fresh_since` travels as an age. */
int64_t protocol_age(int64_t fresh_since, int64_t now);
int64_t protocol_fresh_since(const struct message *request, int64_t now);

struct message protocol_request(const struct operation *operation, int64_t now);
void protocol_put_result(const struct operation *operation, struct message *reply);
void protocol_get_result(const struct message *reply, struct operation *operation);

size_t protocol_list_size(int64_t pieces);
int64_t protocol_claims(const struct geometry *geometry, struct extent range);

/* Checks every field of a request that reached the home numbered `home`. If it is sound, gives the
 * size of the reply's payload. */
bool protocol_check(const struct geometry *geometry, int home, const struct message *request,
                    const char *payload, size_t payload_size, size_t *reply_size);

/* Rebuilds the operation of a sound request, with its pieces in `payload` or `reply`. */
struct operation protocol_operation(const struct message *request, char *payload, char *reply,
                                    struct piece *pieces, int64_t now);

#endif
