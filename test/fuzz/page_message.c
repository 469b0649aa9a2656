/* A request to a home. One that protocol_check passes must be safe to give to a shard.
 *
 * Input: kind flags rank start end ticket value age pieces payload_size, then the listed extents.
 */
#include "cache/page/protocol.h"
#include "test/fuzz/fuzz.h"

#include <sys/mman.h>

enum { PAGE = 4096, STRIPE = 2 * PAGE, HOME = 1, MOST_PAYLOAD = 1 << 16 };

#define POOL_SIZE (32 * KIB)

static const struct geometry geometry = {PAGE, STRIPE, .ranks = 3, .homes = 3};

static struct message take_message(char **text)
{
    struct message message = {0};

    message.kind = (uint32_t)fuzz_number(text);
    message.flags = (uint32_t)fuzz_number(text);
    message.rank = (int32_t)fuzz_number(text);
    message.start = fuzz_number(text);
    message.end = fuzz_number(text);
    message.ticket = fuzz_number(text);
    message.value = fuzz_number(text);
    message.age = fuzz_number(text);
    message.pieces = (int32_t)fuzz_number(text);
    return message;
}

static char *take_payload(char **text, size_t size)
{
    char *payload = size ? calloc(size, 1) : NULL;

    for (size_t at = 0; **text && at + sizeof(int64_t) <= size; at += sizeof(int64_t))
        memcpy(payload + at, &(int64_t){fuzz_number(text)}, sizeof(int64_t));
    return payload;
}

/* Ticket 1 is held, for the whole file, if the request claims to have one. */
static void run(struct operation *operation)
{
    static char data[STRIPE];
    static uint64_t bitmap[STRIPE / 64];
    size_t size = shard_size(geometry, POOL_SIZE);
    struct shard *shard =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    struct operation lock = {
        .kind = OPERATION_WRITE, .flags = FLAG_KEEP, .range = {0, LARGEST_OFFSET}};
    struct job job = {.data = data, .bitmap = bitmap};
    int64_t now = SECOND;

    assert(shard != MAP_FAILED);
    shard_init(shard, geometry, POOL_SIZE, HOME, MIB);
    shard_set_allowance(shard, shard->capacity);
    if (operation->ticket != NO_TICKET)
        shard_step(shard, &lock, now);
    while (!shard_step(shard, operation, ++now)) {
        bool has_job = shard_begin_job(shard, &job, ++now);

        assert(has_job); /* or else it would wait for ever */
        shard_finish_job(shard, &job, ++now);
    }
    munmap(shard, size);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *input = fuzz_text(data, size), *text = input;
    struct message message = take_message(&text);
    size_t payload_size = (size_t)fuzz_number(&text) % MOST_PAYLOAD, reply_size;
    char *payload = take_payload(&text, payload_size);

    if (protocol_check(&geometry, HOME, &message, payload, payload_size, &reply_size)) {
        assert(reply_size <= LARGEST_PAYLOAD);
        if (message.kind < OPERATION_KINDS) {
            char *reply = reply_size ? malloc(reply_size) : NULL;
            struct piece *pieces = malloc((size_t)message.pieces * sizeof *pieces);
            struct operation operation =
                protocol_operation(&message, payload, reply, pieces, SECOND);

            run(&operation);
            free(pieces);
            free(reply);
        }
    }
    free(payload);
    free(input);
    return 0;
}
