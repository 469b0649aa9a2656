/* Requests between the mounts of a job. The payload is a `struct whereabouts`, and then a relative
 * path with its NUL. The reply is a `struct whereabouts`. */
#include "tools/mount/internal.h"

#include "runtime/buffers.h"
#include "runtime/io_thread.h"
#include "runtime/random.h"
#include "runtime/workers.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

struct payload {
    struct whereabouts whereabouts;
    char key[PATH_MAX];
};

static struct {
    struct team *team; /* NULL on one node */
    struct service service;
    struct workers *workers;
    struct task_group tasks;
} peers;

int peers_count(void)
{
    return peers.team ? peers.team->nodes : 1;
}

static int answer(enum peer_request kind, const char *key, struct whereabouts *whereabouts)
{
    char folder[2 * PATH_MAX];

    if (kind == PEER_GET)
        return directory_get_here(key, whereabouts) ? 0 : ENOENT;
    if (kind == PEER_PUT)
        directory_put_here(key, whereabouts);
    if (!mounted.tier)
        return 0;
    if (kind == PEER_REOPEN)
        gate_reopen_here();
    if (kind != PEER_SHUT)
        return 0;
    snprintf(folder, sizeof folder, "%s%s", mounted.root, key);
    return gate_shut_here(folder);
}

static void answer_request(struct request *request)
{
    struct whereabouts whereabouts;

    memcpy(&whereabouts, request->payload, sizeof whereabouts);
    whereabouts.survey.node[NODE_NAME_SIZE - 1] = '\0';
    request->message.error =
        answer(request->message.kind, request->payload + sizeof whereabouts, &whereabouts);
    if ((request->reply = buffer_take(request->reply_size = sizeof whereabouts)))
        memcpy(request->reply, &whereabouts, sizeof whereabouts);
    else
        request->message.error = ENOMEM;
}

/* Only shutting the gate takes long. The rest is done on the I/O thread. */
static void serve(struct service *service, struct request *request)
{
    if (request->message.kind >= PEER_REQUESTS ||
        request->payload_size <= sizeof(struct whereabouts) ||
        request->payload[request->payload_size - 1]) {
        io_thread_refuse(service, request);
    } else if (request->message.kind != PEER_SHUT) {
        answer_request(request);
        listener_reply(request);
    } else {
        io_thread_delegate(request, answer_request, peers.workers, &peers.tasks);
    }
}

int peers_ask(int node, enum peer_request kind, const char *key, struct whereabouts *whereabouts)
{
    struct whereabouts reply;
    struct payload payload;

    if (!peers.team || node == team_node_index(peers.team))
        return answer(kind, key, whereabouts);
    payload.whereabouts = whereabouts ? *whereabouts : (struct whereabouts){0};
    snprintf(payload.key, sizeof payload.key, "%s", key);

    struct call call = {.message = {.credentials = peers.service.credentials, .kind = kind},
                        .payload = &payload,
                        .payload_size = sizeof payload.whereabouts + strlen(payload.key) + 1,
                        .reply = whereabouts ? whereabouts : &reply,
                        .reply_size = sizeof reply};

    return port_call(peers.team->network.transport,
                     team_address(peers.team, peers.team->leaders[node]), &call);
}

int peers_start(struct team *team)
{
    if (!team || team->nodes == 1)
        return 0;
    peers.service = (struct service){.largest_payload = sizeof(struct payload), .serve = serve};
    int error = random_bytes(&peers.service.credentials, sizeof peers.service.credentials);

    agree_on_bytes(MPI_COMM_WORLD, &peers.service.credentials, sizeof peers.service.credentials);
    if (!error && !(error = workers_start(&peers.workers, 4, 0)) &&
        !(error = io_thread_add(&peers.service)))
        peers.team = team;
    return agree_on_error(MPI_COMM_WORLD, error);
}

void peers_stop(void)
{
    if (peers.team)
        io_thread_remove(&peers.service);
    workers_stop(peers.workers);
}
