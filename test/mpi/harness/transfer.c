#include "test/mpi/harness/transfer.h"

#include <stdlib.h>
#include <string.h>

#include "test/mpi/harness/files.h"

#define GAP 3       /* bytes after each piece in memory */
#define FILLER 0xA5 /* what memory holds before a read */

static const char *const call_names[POINTER_KINDS][MANNER_KINDS] = {
    [POINTER_EXPLICIT] = {"at", "non-blocking at", "at_all", "split at_all", "non-blocking at_all"},
    [POINTER_INDIVIDUAL] = {"plain", "non-blocking", "all", "split all", "non-blocking all"},
    [POINTER_SHARED] = {"shared", "non-blocking shared", "ordered", "split ordered", NULL},
};

const char *call_name(struct call call)
{
    return call_names[call.pointer][call.manner];
}

bool call_exists(struct call call)
{
    return call_name(call) != NULL;
}

bool call_is_collective(struct call call)
{
    return call.manner >= MANNER_COLLECTIVE;
}

int64_t transfer_offset(const struct transfer *transfer, int64_t index)
{
    int64_t position = transfer->position + index;
    return transfer->start + position / transfer->block * transfer->stride +
           position % transfer->block;
}

int64_t transfer_run(const struct transfer *transfer, int64_t index)
{
    int64_t left = transfer->length - index;
    if (transfer->block == transfer->stride)
        return left;
    return least_of(left, transfer->block - (transfer->position + index) % transfer->block);
}

static int piece_count(const struct transfer *transfer)
{
    return (int)most_of(least_of(transfer->pieces, transfer->length), 1);
}

bool transfer_is_contiguous(const struct transfer *transfer)
{
    return transfer->block == transfer->stride && piece_count(transfer) == 1;
}

/* The transfer's side in memory. */
struct buffer {
    uint8_t *bytes;
    int count;
    MPI_Datatype type;
    int pieces, lengths[MOST_PIECES], starts[MOST_PIECES];
};

static struct buffer buffer_create(const struct transfer *transfer)
{
    int64_t length = transfer->length;
    struct buffer buffer = {.count = length, .type = MPI_BYTE, .pieces = piece_count(transfer)};
    buffer.bytes = allocate(length + GAP * buffer.pieces);
    memset(buffer.bytes, FILLER, length + GAP * buffer.pieces);
    for (int i = 0; i < buffer.pieces; i++) {
        buffer.starts[i] = length * i / buffer.pieces + GAP * i;
        buffer.lengths[i] = length * (i + 1) / buffer.pieces - length * i / buffer.pieces;
    }
    if (buffer.pieces > 1) {
        buffer.count = 1;
        MPI_Type_indexed(buffer.pieces, buffer.lengths, buffer.starts, MPI_BYTE, &buffer.type);
        MPI_Type_commit(&buffer.type);
    }
    return buffer;
}

static void buffer_destroy(struct buffer *buffer)
{
    for (int i = 0; i < buffer->pieces; i++)
        for (int gap = 0; gap < GAP; gap++)
            expect_equal(buffer->bytes[buffer->starts[i] + buffer->lengths[i] + gap], FILLER);
    if (buffer->pieces > 1)
        MPI_Type_free(&buffer->type);
    free(buffer->bytes);
}

/* MPI's reads and writes differ only in their verb: ACCESS(i, _at, ...) is MPI_File_iread_at(file,
 * ...) or MPI_File_iwrite_at(file, ...). */
#define ACCESS(prefix, suffix, ...)                                             \
    expect_success(reading ? MPI_File_##prefix##read##suffix(file, __VA_ARGS__) \
                           : MPI_File_##prefix##write##suffix(file, __VA_ARGS__))
#define DATA buffer->bytes, buffer->count, buffer->type
#define CALL(pointer, manner) (POINTER_##pointer * MANNER_KINDS + MANNER_##manner)

static int64_t make_call(MPI_File file, bool reading, struct call call, MPI_Offset at,
                         const struct buffer *buffer)
{
    MPI_Status status;
    MPI_Request request = MPI_REQUEST_NULL;
    switch (call.pointer * MANNER_KINDS + call.manner) {
    case CALL(EXPLICIT, BLOCKING):
        ACCESS(, _at, at, DATA, &status);
        break;
    case CALL(EXPLICIT, NONBLOCKING):
        ACCESS(i, _at, at, DATA, &request);
        break;
    case CALL(EXPLICIT, COLLECTIVE):
        ACCESS(, _at_all, at, DATA, &status);
        break;
    case CALL(EXPLICIT, SPLIT):
        ACCESS(, _at_all_begin, at, DATA);
        ACCESS(, _at_all_end, buffer->bytes, &status);
        break;
    case CALL(EXPLICIT, NONBLOCKING_COLLECTIVE):
        ACCESS(i, _at_all, at, DATA, &request);
        break;
    case CALL(INDIVIDUAL, BLOCKING):
        ACCESS(, , DATA, &status);
        break;
    case CALL(INDIVIDUAL, NONBLOCKING):
        ACCESS(i, , DATA, &request);
        break;
    case CALL(INDIVIDUAL, COLLECTIVE):
        ACCESS(, _all, DATA, &status);
        break;
    case CALL(INDIVIDUAL, SPLIT):
        ACCESS(, _all_begin, DATA);
        ACCESS(, _all_end, buffer->bytes, &status);
        break;
    case CALL(INDIVIDUAL, NONBLOCKING_COLLECTIVE):
        ACCESS(i, _all, DATA, &request);
        break;
    case CALL(SHARED, BLOCKING):
        ACCESS(, _shared, DATA, &status);
        break;
    case CALL(SHARED, NONBLOCKING):
        ACCESS(i, _shared, DATA, &request);
        break;
    case CALL(SHARED, COLLECTIVE):
        ACCESS(, _ordered, DATA, &status);
        break;
    case CALL(SHARED, SPLIT):
        ACCESS(, _ordered_begin, DATA);
        ACCESS(, _ordered_end, buffer->bytes, &status);
        break;
    default:
        fail(HERE, "MPI has no such call");
    }
    if (call.manner == MANNER_NONBLOCKING || call.manner == MANNER_NONBLOCKING_COLLECTIVE)
        expect_success(MPI_Wait(&request, &status));
    return bytes_moved(&status);
}

static int64_t call_at_individual_pointer(MPI_File file, bool reading, struct call call,
                                          const struct transfer *transfer,
                                          const struct buffer *buffer)
{
    MPI_Offset position;
    expect_success(MPI_File_seek(file, transfer->position, MPI_SEEK_SET));
    int64_t count = make_call(file, reading, call, 0, buffer);
    expect_success(MPI_File_get_position(file, &position));

    /* MPI leaves open where the pointer stands after a read that meets the end of the file. */
    if (!reading || transfer_offset(transfer, transfer->length) < size_of(file))
        expect_equal(position, transfer->position + transfer->length);
    return count;
}

static int64_t call_at_shared_pointer(MPI_File file, bool reading, struct call call,
                                      const struct transfer *transfer, const struct buffer *buffer)
{
    int member, member_count;
    MPI_Comm_rank(call.group, &member);
    MPI_Comm_size(call.group, &member_count);

    int64_t start = transfer->position, count = 0;
    MPI_Bcast(&start, 1, MPI_INT64_T, 0, call.group);
    expect_success(MPI_File_seek_shared(file, start, MPI_SEEK_SET));
    for (int turn = 0; turn < member_count; turn++) {
        if (turn == (call_is_collective(call) ? 0 : member))
            count = make_call(file, reading, call, 0, buffer);
        MPI_Barrier(call.group);
    }
    return count;
}

static int64_t perform(MPI_File file, bool reading, struct call call,
                       const struct transfer *transfer, const struct buffer *buffer)
{
    view_blocks(file, transfer->start, transfer->block, transfer->stride);
    if (call.pointer == POINTER_INDIVIDUAL)
        return call_at_individual_pointer(file, reading, call, transfer, buffer);
    if (call.pointer == POINTER_SHARED)
        return call_at_shared_pointer(file, reading, call, transfer, buffer);
    return make_call(file, reading, call, transfer->position, buffer);
}

int64_t transfer_write(MPI_File file, struct call call, const struct transfer *transfer,
                       const uint8_t *packed)
{
    struct buffer buffer = buffer_create(transfer);
    for (int i = 0; i < buffer.pieces; packed += buffer.lengths[i++])
        memcpy(buffer.bytes + buffer.starts[i], packed, buffer.lengths[i]);
    int64_t count = perform(file, false, call, transfer, &buffer);
    buffer_destroy(&buffer);
    return count;
}

int64_t transfer_read(MPI_File file, struct call call, const struct transfer *transfer,
                      uint8_t *packed)
{
    struct buffer buffer = buffer_create(transfer);
    int64_t count = perform(file, true, call, transfer, &buffer);
    for (int i = 0; i < buffer.pieces; packed += buffer.lengths[i++])
        memcpy(packed, buffer.bytes + buffer.starts[i], buffer.lengths[i]);
    buffer_destroy(&buffer);
    return count;
}
