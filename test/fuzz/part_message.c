/* A request about a part. One that part_service_check passes has what part_service_answer uses.
 *
 * Input: kind ticket start end pieces, then the payload, in which | stands for a NUL. */
#include "cache/tier/marker.h"
#include "cache/tier/part_service.h"
#include "test/fuzz/fuzz.h"

static void check_sound(const struct message *message, const char *payload, size_t payload_size,
                        size_t reply_size)
{
    size_t folder_size = strlen(payload) + 1, data_size = payload_size - folder_size;
    size_t length = (size_t)(message->end - message->start);

    assert(folder_size <= CATALOGUE_FOLDER_SIZE && reply_size <= MOST_PART_BYTES);
    assert(0 <= message->start && message->start <= message->end);
    switch (message->kind) {
    case ASK_EXTENTS:
        assert(reply_size == (size_t)message->pieces * sizeof(struct extent));
        break;
    case ASK_READ:
    case ASK_READ_RAW:
        assert(reply_size == length);
        break;
    case ASK_OVERWRITE:
    case ASK_MIRROR_WRITE:
        assert(data_size == length);
        break;
    case ASK_MIRROR_BEGIN:
        assert(payload[folder_size] == '/' && strlen(payload + folder_size) < PATH_MAX);
        break;
    default:
        assert(message->kind < PART_REQUESTS);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *input = fuzz_text(data, size), *text = input;
    struct message message = {0};

    message.kind = (uint32_t)fuzz_number(&text);
    message.ticket = fuzz_number(&text);
    message.start = fuzz_number(&text);
    message.end = fuzz_number(&text);
    message.pieces = (int32_t)fuzz_number(&text);

    size_t payload_size = size - (size_t)(text - input), reply_size;
    char *payload = fuzz_bytes(data + (text - input), payload_size);
    for (size_t i = 0; i < payload_size; i++)
        payload[i] = payload[i] == '|' ? '\0' : payload[i];
    if (part_service_check(&message, payload, payload_size, &reply_size))
        check_sound(&message, payload, payload_size, reply_size);
    free(payload);
    free(input);
    return 0;
}
