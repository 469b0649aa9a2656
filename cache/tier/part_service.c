#include "cache/tier/part_service.h"

#include "cache/tier/internal.h"
#include "runtime/buffers.h"
#include "runtime/io_thread.h"
#include "runtime/random.h"
#include "runtime/workers.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { SERVICE_WORKERS = 4 };

bool part_service_check(const struct message *request, const char *payload, size_t payload_size,
                        size_t *reply_size)
{
    size_t folder_size = payload_size ? strnlen(payload, payload_size) + 1 : 1;
    bool moves = request->kind == ASK_READ || request->kind == ASK_OVERWRITE;

    if (request->kind >= PART_REQUESTS || !is_id(request->ticket) || folder_size > payload_size ||
        folder_size > CATALOGUE_FOLDER_SIZE || request->start < 0 ||
        request->end < request->start ||
        (moves && request->end - request->start > MOST_PART_BYTES) || request->pieces < 0 ||
        request->pieces > MOST_PART_BYTES / (int64_t)sizeof(struct extent))
        return false;
    size_t length = (size_t)(request->end - request->start);
    *reply_size = request->kind == ASK_READ      ? length
                  : request->kind == ASK_EXTENTS ? (size_t)request->pieces * sizeof(struct extent)
                                                 : 0;
    return payload_size == folder_size + (request->kind == ASK_OVERWRITE ? length : 0);
}

static int refuse(struct part_gap *gap, char *data, struct extent extent)
{
    (void)gap, (void)data, (void)extent;
    return ESTALE;
}

static int list_extents(struct part *part, const struct part_record *record,
                        struct message *message, struct extent *reply)
{
    struct extent range = {message->start, message->end};
    struct segments held = {0};
    int error = record->state == PART_DIRTY ? part_check(part) : 0;

    memset(reply, 0, (size_t)message->pieces * sizeof *reply);
    if (!error && record->state == PART_DIRTY)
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
    struct part_gap incomplete = {refuse};
    bool dirty = record->state == PART_DIRTY;
    int64_t moved = 0;

    switch (message->kind) {
    case ASK_EXTENTS:
        return list_extents(part, record, message, (void *)reply);
    case ASK_READ:
        if (record->state == PART_SPOILED || (message->flags && !dirty))
            return ESTALE;
        return part_read(part, reply, range, &incomplete, &moved);
    case ASK_OVERWRITE:
        return part_write(part, PART_DIRTY, NULL, 0, data, range, &incomplete, &moved);
    case ASK_SYNC:
        return dirty ? part_sync(part) : 0;
    case ASK_CUT:
        return part_cut(part, message->start);
    default:
        return 0; /* opening it to write has made a drain give way */
    }
}

/* That drain may take a moment to let go. */
static int discard(struct catalogue *catalogue, int64_t id)
{
    int error = part_remove_unused(catalogue, id);

    for (int tries = 0; error == EBUSY && tries < 20; tries++) {
        clock_sleep(MILLISECOND);
        error = part_remove_unused(catalogue, id);
    }
    return error;
}

void part_service_answer(struct message *message, const char *payload, char *reply)
{
    /* Extents are asked for under the marker's lock, so that must wait for nothing. */
    enum part_use use = message->kind == ASK_EXTENTS                             ? USE_LOOK
                        : message->kind == ASK_READ || message->kind == ASK_SYNC ? USE_READ
                                                                                 : USE_WRITE;
    struct catalogue *catalogue;
    struct part_record record;
    struct part *part = NULL;
    int error = catalogue_get(payload, false, &catalogue, NULL);

    if (!error && message->kind == ASK_DRAIN)
        error = drain_part(catalogue, message->ticket, false, NULL, NULL);
    else if (!error && !(error = part_open(catalogue, message->ticket, use, &part, &record)))
        error = perform(part, &record, message, payload + strlen(payload) + 1, reply);
    part_close(part);
    message->error =
        !error && message->kind == ASK_DISCARD ? discard(catalogue, message->ticket) : error;
}

struct served {
    struct task task;
    struct request *request;
};

static struct {
    struct service service;
    struct counters counters;
    struct workers *workers, *lister; /* the lister is never held up by a drain */
    struct task_group tasks, listings;
} server;

static void work(struct task *task, void *scratch)
{
    struct request *request = CONTAINER_OF(task, struct served, task)->request;

    (void)scratch;
    free(task);
    part_service_answer(&request->message, request->payload, request->reply);
    io_thread_reply(request);
}

static void serve(struct service *service, struct request *request)
{
    struct served *served = NULL;

    if (!part_service_check(&request->message, request->payload, request->payload_size,
                            &request->reply_size)) {
        count(service->counters, COUNT_MESSAGES_DROPPED, 1);
        request->message.error = EPROTO;
    } else if (!(request->reply = buffer_take(request->reply_size + 1)) ||
               !(served = malloc(sizeof *served))) {
        request->message.error = ENOMEM;
    }
    if (!served) {
        listener_reply(request);
        return;
    }
    bool lists = request->message.kind == ASK_EXTENTS;
    *served =
        (struct served){.task = {.run = work, .group = lists ? &server.listings : &server.tasks},
                        .request = request};
    workers_submit(lists ? server.lister : server.workers, &served->task);
}

static void stop_workers(void)
{
    workers_stop(server.workers);
    workers_stop(server.lister);
    server.workers = server.lister = NULL;
}

int part_service_start(struct credentials *credentials)
{
    int error = 0;

    if (!server.workers) {
        server.service =
            (struct service){.largest_payload = CATALOGUE_FOLDER_SIZE + MOST_PART_BYTES,
                             .counters = &server.counters,
                             .serve = serve};
        if ((error = random_bytes(&server.service.credentials, sizeof *credentials)) ||
            (error = workers_start(&server.workers, SERVICE_WORKERS, 0)) ||
            (error = workers_start(&server.lister, 1, 0)) ||
            (error = io_thread_add(&server.service)))
            stop_workers();
    }
    *credentials = server.service.credentials;
    return error;
}

void part_service_stop(void)
{
    if (server.workers)
        io_thread_remove(&server.service);
    stop_workers();
}
