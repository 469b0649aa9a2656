/* Requests about one part, and how its node answers them. The payload is the folder of the part's
 * catalogue with its NUL, then any data. The message's `ticket` is the part's id. */
#ifndef CISTERN_CACHE_TIER_PART_SERVICE_H
#define CISTERN_CACHE_TIER_PART_SERVICE_H

#include "cache/tier/part.h"
#include "runtime/basics.h"
#include "runtime/transport.h"

enum part_request {
    ASK_EXTENTS, /* fills `pieces` extents of the range, ending early with empty ones; sets `value`.
                    With `flags`, it lists a clean part too */
    ASK_ROOM,    /* sets `value` to the bytes that the tier can spare; any ticket will do */
    ASK_READ,    /* `flags` says that the part must be dirty */
    ASK_OVERWRITE,
    ASK_SYNC,
    ASK_CUT, /* to the length `start` */
    ASK_DRAIN,
    ASK_DISCARD,
    ASK_COPY,      /* the data is a stamp; sets `value` to the id of a clean part that has it */
    ASK_HAND_OVER, /* the data is the name of a node, with its NUL */

    /* These never wait for another node. */
    ASK_READ_RAW,     /* damage is an error, whatever guards the part has */
    ASK_MIRROR_BEGIN, /* the data is the file's path, with its NUL; `value` is its inode */
    ASK_MIRROR_WRITE,
    ASK_MIRROR_CUT,
    ASK_MIRROR_SYNC, /* it now has all changes up to the serial number `value` */
    ASK_MIRROR_OWE,  /* it lacks changes within the range, up to the serial number `value` */
    ASK_MIRROR_DEBT, /* sets the range to what it lacks */
    ASK_ADOPT,       /* makes a mirror a dirty part in transit */
    ASK_END_TRANSIT,
    ASK_DISMISS, /* removes a guard */
    PART_REQUESTS
};

#define MOST_PART_BYTES (4 * MIB)

/* Checks every field. If the request is sound, gives the size of the reply's payload. */
bool part_service_check(const struct message *request, const char *payload, size_t payload_size,
                        size_t *reply_size);

/* Does a sound request, and puts its outcome in the message. It may block for long. */
void part_service_answer(struct message *message, const char *payload, char *reply);

/* As ASK_READ, of any length, for a caller that has the part open already. */
int part_service_read(struct part *part, bool dirty, char *data, struct extent range);

/* Starts serving other nodes, if this process is not, and gives the credentials for that. */
int part_service_start(struct credentials *credentials);
void part_service_stop(void);

#endif
