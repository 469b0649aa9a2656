#include "cache/page/protocol.h"

#include <string.h>

#define ANY_AGE INT64_C(-1)

/* Delay, and the allowance for a fast clock here, only make the other side stricter. */
int64_t protocol_age(int64_t fresh_since, int64_t now)
{
    int64_t age = larger(0, now - fresh_since);

    return fresh_since ? age - age / 1000 : ANY_AGE;
}

int64_t protocol_fresh_since(const struct message *request, int64_t now)
{
    return request->age < 0 ? 0 : now - request->age;
}

struct message protocol_request(const struct operation *operation, int64_t now)
{
    struct extent range = operation->range;

    if (operation->piece_count == 1)
        range = (struct extent){operation->pieces->offset,
                                operation->pieces->offset + operation->pieces->length};
    return (struct message){.kind = operation->kind,
                            .flags = operation->flags,
                            .rank = operation->rank,
                            .start = range.start,
                            .end = range.end,
                            .ticket = operation->ticket,
                            .value = operation->value,
                            .age = protocol_age(operation->fresh_since, now),
                            .pieces = (int32_t)operation->piece_count};
}

void protocol_put_result(const struct operation *operation, struct message *reply)
{
    reply->error = operation->error;
    reply->ticket = operation->ticket;
    reply->value = operation->value;
    reply->hits = operation->hits;
    reply->misses = operation->misses;
    reply->lock_waits = operation->lock_waits;
}

void protocol_get_result(const struct message *reply, struct operation *operation)
{
    operation->error = reply->error;
    operation->ticket = reply->ticket;
    operation->value = reply->value;
    operation->hits = reply->hits;
    operation->misses = reply->misses;
    operation->lock_waits = reply->lock_waits;
}

size_t protocol_list_size(int64_t pieces)
{
    return pieces > 1 ? (size_t)pieces * sizeof(struct extent) : 0;
}

int64_t protocol_claims(const struct geometry *geometry, struct extent range)
{
    int64_t step = geometry->stripe_size * geometry->homes;

    return (extent_length(range) + step - 1) / step;
}

static struct extent extent_of_piece(const struct message *request, const char *payload,
                                     int32_t index)
{
    struct extent extent = {request->start, request->end};

    if (request->pieces > 1)
        memcpy(&extent, payload + (size_t)index * sizeof extent, sizeof extent);
    return extent;
}

static bool is_range(struct extent extent)
{
    return 0 <= extent.start && extent.start <= extent.end && extent.end <= LARGEST_OFFSET;
}

static bool is_in_one_stripe(const struct geometry *geometry, struct extent extent)
{
    return is_range(extent) && extent.start < extent.end &&
           extent.end <= stripe_end(geometry, extent.start);
}

static bool check_access(const struct geometry *geometry, int home, const struct message *request,
                         const char *payload, size_t payload_size, size_t *reply_size)
{
    size_t list_size = protocol_list_size(request->pieces);
    int64_t bytes = 0;

    if (request->pieces < 0 || request->pieces > MOST_PIECES || payload_size < list_size ||
        !is_range((struct extent){0, request->value}) || request->age < ANY_AGE)
        return false;
    for (int32_t i = 0; i < request->pieces; i++) {
        struct extent extent = extent_of_piece(request, payload, i);

        if (!is_in_one_stripe(geometry, extent) || home_of(geometry, extent.start) != home ||
            extent.start < request->start || extent.end > request->end)
            return false;
        bytes += extent_length(extent);
    }
    *reply_size = request->kind == OPERATION_READ ? (size_t)bytes : 0;
    return bytes <= MOST_BYTES && payload_size == list_size + (size_t)bytes - *reply_size;
}

bool protocol_check(const struct geometry *geometry, int home, const struct message *request,
                    const char *payload, size_t payload_size, size_t *reply_size)
{
    struct extent range = {request->start, request->end};

    *reply_size = 0;
    if (!is_range(range) || request->rank < 0 || request->rank >= geometry->ranks)
        return false;
    if (request->kind == OPERATION_READ || request->kind == OPERATION_WRITE)
        return check_access(geometry, home, request, payload, payload_size, reply_size);
    if (request->pieces != 0)
        return false;

    switch (request->kind) {
    case OPERATION_CLAIM:
        *reply_size = (size_t)protocol_claims(geometry, range);
        return payload_size == 0 && *reply_size <= MOST_CLAIMS &&
               range.start % geometry->stripe_size == 0 && home_of(geometry, range.start) == home;
    case OPERATION_POINTER:
    case OPERATION_SYNC:
        return payload_size == 0 && is_range((struct extent){0, request->value});
    case OPERATION_WRITE_BACK:
    case MESSAGE_SIZE:
    case MESSAGE_FAILURE:
    case MESSAGE_RECALL:
        return payload_size == 0;
    case MESSAGE_KEEPER_READ:
        *reply_size = (size_t)extent_length(range);
        return is_in_one_stripe(geometry, range) && payload_size == 0;
    case MESSAGE_KEEPER_WRITE:
        return is_in_one_stripe(geometry, range) && payload_size == (size_t)extent_length(range);
    default:
        return false;
    }
}

struct operation protocol_operation(const struct message *request, char *payload, char *reply,
                                    struct piece *pieces, int64_t now)
{
    bool in_payload = request->kind == OPERATION_WRITE;
    size_t at = in_payload ? protocol_list_size(request->pieces) : 0;

    for (int32_t i = 0; i < request->pieces; i++) {
        struct extent extent = extent_of_piece(request, payload, i);

        pieces[i] = (struct piece){extent.start, extent_length(extent),
                                   (in_payload ? payload : reply) + at};
        at += (size_t)pieces[i].length;
    }
    return (struct operation){.kind = request->kind,
                              .flags = request->flags,
                              .rank = request->rank,
                              .range = {request->start, request->end},
                              .ticket = request->ticket,
                              .value = request->value,
                              .fresh_since = protocol_fresh_since(request, now),
                              .pieces = pieces,
                              .piece_count = request->pieces,
                              .claimed = reply};
}
