#include "cache/tier/part_service.h"

#include "cache/tier/internal.h"
#include "cache/tier/redundancy/guard.h"
#include "runtime/buffers.h"
#include "runtime/io_thread.h"
#include "runtime/random.h"
#include "runtime/workers.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static bool is_text(const char *data, size_t size, size_t most)
{
    return size > 1 && size <= most && strnlen(data, size) == size - 1;
}

static bool is_sound_data(uint32_t kind, const char *data, size_t size)
{
    switch (kind) {
    case ASK_COPY:
        return size == sizeof(struct stamp);
    case ASK_HAND_OVER:
        return is_text(data, size, NODE_NAME_SIZE);
    case ASK_MIRROR_BEGIN:
        return is_text(data, size, PATH_MAX) && data[0] == '/';
    default:
        return true;
    }
}

bool part_service_check(const struct message *request, const char *payload, size_t payload_size,
                        size_t *reply_size)
{
    uint32_t kind = request->kind;
    size_t folder_size = payload_size ? strnlen(payload, payload_size) + 1 : 1;
    bool reads = kind == ASK_READ || kind == ASK_READ_RAW;
    bool brings = kind == ASK_OVERWRITE || kind == ASK_COPY || kind == ASK_HAND_OVER ||
                  kind == ASK_MIRROR_BEGIN || kind == ASK_MIRROR_WRITE;

    if (kind >= PART_REQUESTS || !is_id(request->ticket) || folder_size > payload_size ||
        folder_size > CATALOGUE_FOLDER_SIZE || request->start < 0 ||
        request->end < request->start ||
        ((reads || brings) &&
         (request->end - request->start > MOST_PART_BYTES || request->end > LARGEST_OFFSET)) ||
        request->pieces < 0 || request->pieces > MOST_PART_BYTES / (int64_t)sizeof(struct extent))
        return false;
    size_t length = (size_t)(request->end - request->start);
    *reply_size = reads                 ? length
                  : kind == ASK_EXTENTS ? (size_t)request->pieces * sizeof(struct extent)
                                        : 0;
    return payload_size == folder_size + (brings ? length : 0) &&
           is_sound_data(kind, payload + folder_size, length);
}

static int refuse(struct part_gap *gap, char *data, struct extent extent)
{
    (void)gap, (void)data, (void)extent;
    return ESTALE;
}

/* The PFS has what a damaged clean part should have had. */
static int give_up_copy(struct part_gap *gap, struct part *part, char *data, struct extent extent,
                        int error)
{
    (void)error;
    catalogue_set_state(part_catalogue(part), part_id(part), PART_SPOILED, (struct stamp){0}, 0);
    return refuse(gap, data, extent);
}

static int list_extents(struct part *part, const struct part_record *record,
                        struct message *message, struct extent *reply)
{
    struct extent range = {message->start, message->end};
    struct segments held = {0};
    bool listed = message->flags ? record->state == PART_CLEAN
                                 : record->state == PART_DIRTY || record->state == PART_MIRROR;
    int error = listed ? part_check(part) : 0;

    memset(reply, 0, (size_t)message->pieces * sizeof *reply);
    if (!error && listed)
        error = catalogue_extents(part_catalogue(part), record->id, range, message->pieces, &held);
    for (int i = 0; i < held.count; i++)
        reply[i] = held.items[i].extent;
    segments_free(&held);
    message->value = record->syncs;
    return error;
}

static int perform(struct part *part, const struct part_record *record, struct message *message,
                   const char *data, char *reply)
{
    struct extent range = {message->start, message->end};
    struct part_gap incomplete = {.pass = refuse};
    bool dirty = record->state == PART_DIRTY;
    int64_t moved = 0;
    int error;

    switch (message->kind) {
    case ASK_EXTENTS:
        return list_extents(part, record, message, (void *)reply);
    case ASK_READ:
        incomplete.mend = dirty ? spare_mend : record->state == PART_CLEAN ? give_up_copy : NULL;
        /* fall through */
    case ASK_READ_RAW:
        if (record->state == PART_SPOILED || (message->flags && !dirty))
            return ESTALE;
        return part_read(part, reply, range, &incomplete, &moved);
    case ASK_OVERWRITE:
        return part_write(part, PART_DIRTY, NULL, 0, data, range, &incomplete, &moved);
    case ASK_SYNC:
    case ASK_CUT:
        error = message->kind == ASK_CUT ? part_cut(part, message->start)
                : dirty                  ? part_sync(part)
                                         : 0;
        return error || !record->guarded ? error : guard_cover(part_catalogue(part), record->id);
    default:
        return 0; /* opening it to write has made a drain give way */
    }
}

int part_service_read(struct part *part, bool dirty, char *data, struct extent range)
{
    struct message request = {
        .kind = ASK_READ, .flags = dirty, .start = range.start, .end = range.end};
    struct part_record record;
    int error = catalogue_part(part_catalogue(part), part_id(part), false, &record);

    return error ? error : perform(part, &record, &request, NULL, data);
}

/* That drain may take a moment to let go. */
static int discard(struct catalogue *catalogue, int64_t id)
{
    int error = part_remove_unused(catalogue, id);

    for (int tries = 0; error == EBUSY && tries < 20; tries += !part_is_draining(catalogue, id)) {
        clock_sleep(MILLISECOND);
        error = part_remove_unused(catalogue, id);
    }
    return error;
}

static enum part_use use_for(uint32_t kind)
{
    if (kind == ASK_EXTENTS)
        return USE_LOOK; /* it is asked under the marker's lock, so it must wait for nothing */
    return kind == ASK_READ || kind == ASK_READ_RAW || kind == ASK_SYNC ? USE_READ : USE_WRITE;
}

static int answer_of_part(struct catalogue *catalogue, struct message *message, const char *data,
                          char *reply)
{
    struct part_record record;
    struct part *part;
    int error = part_open(catalogue, message->ticket, use_for(message->kind), &part, &record);

    if (!error)
        error = perform(part, &record, message, data, reply);
    part_close(part);
    return !error && message->kind == ASK_DISCARD ? discard(catalogue, message->ticket) : error;
}

static int answer_of_tier(struct tier *tier, struct message *message, const char *data)
{
    struct stamp stamp;
    int64_t uses;

    if (!tier)
        return ENODEV;
    if (message->kind == ASK_ROOM) {
        message->value = room_to_spare(tier);
        return 0;
    }
    memcpy(&stamp, data, sizeof stamp);
    struct part *copy = copy_find(tier, "", stamp, 0, false, &uses);
    message->value = copy ? part_id(copy) : 0;
    part_close(copy);
    return message->value ? 0 : ENOENT;
}

static int answer(struct catalogue *catalogue, struct message *message, const char *data,
                  char *reply)
{
    switch (message->kind) {
    case ASK_ROOM:
    case ASK_COPY:
        return answer_of_tier(tier_at(catalogue_folder(catalogue)), message, data);
    case ASK_DRAIN:
        return drain_part(catalogue, message->ticket, NO_CONSENT, NULL, NULL);
    case ASK_HAND_OVER:
        return handover_give(catalogue, message->ticket, data);
    case ASK_ADOPT:
        return handover_adopt(catalogue, message->ticket);
    case ASK_END_TRANSIT:
        return handover_end(catalogue, message->ticket);
    default:
        return message->kind >= ASK_MIRROR_BEGIN ? guard_answer(catalogue, message, data)
                                                 : answer_of_part(catalogue, message, data, reply);
    }
}

void part_service_answer(struct message *message, const char *payload, char *reply)
{
    struct catalogue *catalogue;

    if (message->kind == ASK_MIRROR_BEGIN)
        tier_at(payload); /* this node may not have made its tier yet */
    int error = catalogue_get(payload, false, &catalogue, NULL);
    message->error =
        error ? error : answer(catalogue, message, payload + strlen(payload) + 1, reply);
}

/* A request waits only for requests of a later lane, so full lanes cannot deadlock. */
enum lane { LANE_GENERAL, LANE_GUARDS, LANE_LISTINGS, LANES };

static struct {
    struct service service;
    struct workers *workers[LANES];
    struct task_group tasks[LANES];
} server;

static enum lane lane_for(uint32_t kind)
{
    return kind <= ASK_ROOM ? LANE_LISTINGS : kind >= ASK_READ_RAW ? LANE_GUARDS : LANE_GENERAL;
}

static void work(struct request *request)
{
    request->reply = buffer_take(request->reply_size + 1);
    if (request->reply)
        part_service_answer(&request->message, request->payload, request->reply);
    else
        request->message.error = ENOMEM;
}

static void serve(struct service *service, struct request *request)
{
    enum lane lane = lane_for(request->message.kind);

    if (part_service_check(&request->message, request->payload, request->payload_size,
                           &request->reply_size))
        io_thread_delegate(request, work, server.workers[lane], &server.tasks[lane]);
    else
        io_thread_refuse(service, request);
}

static int start_workers(void)
{
    static const int most[LANES] = {[LANE_GENERAL] = 4, [LANE_GUARDS] = 4, [LANE_LISTINGS] = 1};
    int error = 0;

    for (int lane = 0; lane < LANES && !error; lane++)
        error = workers_start(&server.workers[lane], most[lane], 0);
    return error;
}

static void stop_workers(void)
{
    for (int lane = 0; lane < LANES; lane++) {
        workers_stop(server.workers[lane]);
        server.workers[lane] = NULL;
    }
}

int part_service_start(struct credentials *credentials)
{
    int error = 0;

    if (!server.workers[LANE_GENERAL]) {
        server.service = (struct service){
            .largest_payload = CATALOGUE_FOLDER_SIZE + MOST_PART_BYTES, .serve = serve};
        if ((error = random_bytes(&server.service.credentials, sizeof *credentials)) ||
            (error = start_workers()) || (error = io_thread_add(&server.service)))
            stop_workers();
    }
    *credentials = server.service.credentials;
    return error;
}

void part_service_stop(void)
{
    if (server.workers[LANE_GENERAL])
        io_thread_remove(&server.service);
    stop_workers();
}
