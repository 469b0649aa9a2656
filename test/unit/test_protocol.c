#include <criterion/criterion.h>

#include "cache/page/protocol.h"
#include "test/unit/random.h"

enum { RANKS = 3, HOME = 1, PIECES = 3, PIECE = 100, KINDS = MESSAGE_RECALL + 1 };
#define STRIPE (8 * MIB)
#define START (HOME * STRIPE)
#define ROUND (RANKS * STRIPE)

static const struct geometry geometry = {STRIPE, STRIPE, RANKS, RANKS};

struct packet {
    struct message message;
    size_t size, reply_size;
    struct extent list[PIECES]; /* the payload starts here */
    char bytes[PIECES * PIECE];
};

static struct packet sound(uint32_t kind)
{
    struct packet packet = {.message = {.kind = kind, .start = START, .end = START + PIECE}};

    if (kind == OPERATION_READ || kind == OPERATION_WRITE) {
        for (int i = 0; i < PIECES; i++)
            packet.list[i] = (struct extent){START + i * ROUND, START + i * ROUND + PIECE};
        packet.message.pieces = PIECES;
        packet.message.end = START + PIECES * ROUND;
        packet.size = sizeof packet.list + (kind == OPERATION_WRITE ? sizeof packet.bytes : 0);
    }
    if (kind == MESSAGE_KEEPER_WRITE)
        packet.size = PIECE;
    return packet;
}

static char *payload_of(struct packet *packet)
{
    return (char *)packet + offsetof(struct packet, list);
}

static bool passes(struct packet *packet)
{
    return protocol_check(&geometry, HOME, &packet->message, payload_of(packet), packet->size,
                          &packet->reply_size);
}

#define EXPECT_REFUSED(of_kind, ...)                                                 \
    do {                                                                             \
        struct packet packet = sound(of_kind);                                       \
        __VA_ARGS__;                                                                 \
        cr_expect_not(passes(&packet), "kind %d: %s", (int)(of_kind), #__VA_ARGS__); \
    } while (0)

Test(protocol, every_kind_checks_the_common_fields)
{
    for (uint32_t kind = 0; kind < KINDS; kind++) {
        struct packet unchanged = sound(kind);

        cr_expect(passes(&unchanged), "kind %u", kind);
        EXPECT_REFUSED(kind, packet.message.kind = KINDS);
        EXPECT_REFUSED(kind, packet.message.rank = -1);
        EXPECT_REFUSED(kind, packet.message.rank = RANKS);
        EXPECT_REFUSED(kind, packet.message.start = -1);
        EXPECT_REFUSED(kind, packet.message.end = START - 1);
        EXPECT_REFUSED(kind, packet.message.end = LARGEST_OFFSET + 1);
        EXPECT_REFUSED(kind, packet.message.pieces = -1);
        EXPECT_REFUSED(kind, packet.message.pieces = MOST_PIECES + 1);
        EXPECT_REFUSED(kind, packet.size++);
    }
}

Test(protocol, pieces_must_lie_in_the_range_and_at_the_home)
{
    for (uint32_t kind = OPERATION_READ; kind <= OPERATION_WRITE; kind++) {
        EXPECT_REFUSED(kind, packet.size--);
        EXPECT_REFUSED(kind, packet.message.value = -1);
        EXPECT_REFUSED(kind, packet.message.value = LARGEST_OFFSET + 1);
        EXPECT_REFUSED(kind, packet.message.age = -2);
        EXPECT_REFUSED(kind, packet.message.start++);
        EXPECT_REFUSED(kind, packet.message.end = packet.list[PIECES - 1].end - 1);
        EXPECT_REFUSED(kind, packet.list[1].end = packet.list[1].start);
        EXPECT_REFUSED(kind, packet.list[1].start += STRIPE, packet.list[1].end += STRIPE);
        EXPECT_REFUSED(kind, packet.list[1].start += STRIPE - 1, packet.list[1].end += STRIPE - 1);
    }
    EXPECT_REFUSED(OPERATION_READ, packet.list[0].end = START + MOST_BYTES);
}

Test(protocol, the_other_kinds_have_limits_of_their_own)
{
    EXPECT_REFUSED(OPERATION_CLAIM, packet.message.start++);
    EXPECT_REFUSED(OPERATION_CLAIM, packet.message.start = 0);
    EXPECT_REFUSED(OPERATION_CLAIM, packet.message.end = START + MOST_CLAIMS * ROUND + 1);
    EXPECT_REFUSED(OPERATION_POINTER, packet.message.value = -1);
    EXPECT_REFUSED(OPERATION_POINTER, packet.message.value = LARGEST_OFFSET + 1);
    EXPECT_REFUSED(MESSAGE_KEEPER_READ, packet.message.end = START);
    EXPECT_REFUSED(MESSAGE_KEEPER_READ, packet.message.end = START + STRIPE + 1);
    EXPECT_REFUSED(MESSAGE_KEEPER_WRITE, packet.size--);
    EXPECT_REFUSED(MESSAGE_KEEPER_WRITE, packet.message.start--, packet.message.end--);
}

static int64_t mutated(unsigned *seed, int64_t value)
{
    const int64_t steps[] = {1, PIECE, sizeof(struct extent), STRIPE, ROUND};
    const int64_t extremes[] = {INT64_MIN, -1, 0, 1, INT32_MAX, LARGEST_OFFSET, INT64_MAX};

    if (random_in(seed, 0, 4) == 0)
        return extremes[random_in(seed, 0, sizeof extremes / sizeof *extremes)];
    int64_t step = steps[random_in(seed, 0, sizeof steps / sizeof *steps)];
    return (int64_t)((uint64_t)value + (uint64_t)(random_in(seed, 0, 2) ? step : -step));
}

static void mutate(unsigned *seed, struct packet *packet)
{
    struct message *message = &packet->message;
    struct extent *extent = &packet->list[random_in(seed, 0, PIECES)];
    int64_t kind = message->kind, pieces = message->pieces, size = (int64_t)packet->size;
    int64_t *fields[] = {&kind,         &pieces,        &size,       &message->start,
                         &message->end, &extent->start, &extent->end};
    int64_t *field = fields[random_in(seed, 0, sizeof fields / sizeof *fields)];

    *field = mutated(seed, *field);
    message->kind = (uint32_t)kind;
    message->pieces = (int32_t)pieces;
    packet->size = (size_t)smaller(larger(size, 0), sizeof packet->list + sizeof packet->bytes);
}

static void expect_pieces_inside_buffers(struct packet *packet)
{
    static char reply[MOST_BYTES];
    static struct piece pieces[MOST_PIECES];
    struct operation operation =
        protocol_operation(&packet->message, payload_of(packet), reply, pieces, SECOND);
    bool write = operation.kind == OPERATION_WRITE;
    const char *buffer = write ? payload_of(packet) : reply;
    int64_t room = (int64_t)(write ? packet->size : packet->reply_size);

    cr_assert_leq(room, MOST_BYTES);
    for (const struct piece *piece = pieces; piece < pieces + operation.piece_count; piece++) {
        cr_assert(piece->length > 0 && piece->memory >= buffer &&
                  piece->memory - buffer + piece->length <= room);
        cr_assert(piece->offset >= 0 && home_of(&geometry, piece->offset) == HOME &&
                  piece->offset + piece->length <= stripe_end(&geometry, piece->offset));
    }
}

Test(protocol, no_mutation_passes_with_pieces_outside_the_buffers)
{
    unsigned seed = 1;
    int passed = 0;

    for (int trial = 0; trial < 50000; trial++) {
        struct packet packet = sound(trial % 2 ? OPERATION_READ : OPERATION_WRITE);

        for (int64_t left = random_in(&seed, 1, 5); left > 0; left--)
            mutate(&seed, &packet);
        if (passes(&packet) && packet.message.kind < OPERATION_KINDS) {
            expect_pieces_inside_buffers(&packet);
            passed++;
        }
    }
    cr_expect_gt(passed, 1000);
}

Test(protocol, freshness_crosses_to_another_clock_and_is_never_laxer)
{
    struct operation read = {.kind = OPERATION_READ, .fresh_since = 7 * SECOND};
    struct message request = protocol_request(&read, 10 * SECOND);
    int64_t there = protocol_operation(&request, NULL, NULL, NULL, 100 * SECOND).fresh_since;

    cr_expect(there >= 97 * SECOND && there < 97 * SECOND + 10 * MILLISECOND);
    read.fresh_since = 0;
    request = protocol_request(&read, 10 * SECOND);
    cr_expect_eq(protocol_operation(&request, NULL, NULL, NULL, 100 * SECOND).fresh_since, 0);
}
