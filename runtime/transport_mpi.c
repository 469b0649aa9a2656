/* The transport over MPI's own messages, for fabrics that UCX lacks.
 *
 * 1. Each network has a private communicator, its channel, so no message can meet the program's.
 * 2. A request or a reply is an envelope. A small payload is enclosed. A large one is a message of
 *    its own, which is received only once the envelope has been checked.
 * 3. Requests' envelopes all have one tag. Every other message has a tag that belongs to one
 *    exchange, and so to one call in flight.
 * 4. MPI has no way to sleep until a message comes. So everybody polls, and naps in between for a
 *    fraction of the time that it has already waited.
 * 5. Only PMPI's point-to-point calls are used, which never take ROMIO's mutex. */
#include "runtime/transport_table.h"

#include "runtime/agreement.h"
#include "runtime/basics.h"
#include "runtime/buffers.h"
#include "runtime/shared_memory.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

#define SHORTEST_NAP (10 * MICROSECOND)
#define LONG_NAP MILLISECOND
#define LONGEST_NAP (20 * MILLISECOND)

enum { WAIT_PER_NAP = 8, MOST_ENCLOSED = 4096 };

/* An exchange's tags, counted from its first, which travels in `message.call`. */
enum { TAG_REQUEST_PAYLOAD, TAG_REPLY, TAG_REPLY_PAYLOAD, TAGS_PER_EXCHANGE };
enum { TAG_REQUEST = 0, FIRST_EXCHANGE_TAG = 1 };

/* An address. It has a meaning only in the process that made it. */
struct peer {
    MPI_Comm comm;
    int rank;
};

struct envelope {
    struct message message;
    size_t payload_size;
    char enclosed[MOST_ENCLOSED];
};

/* An envelope and its payload, on their way out or in. */
struct parcel {
    struct envelope envelope;
    MPI_Request envelope_moving, payload_moving;
};

struct exchange {
    int tag;
    struct call *call;
    struct peer peer;
    struct parcel request, reply;
    bool answered;
    struct exchange *prev, *next;
};

struct mpi_port {
    struct port port;
    struct exchange *busy, *spare;
};

struct mpi_request {
    struct request request;
    struct peer caller;
    int tag;
    bool answered;
    struct parcel parcel; /* the request coming in, and then the reply going out */
};

struct channel {
    MPI_Comm comm;
    struct parcel next_request;
    struct request *moving; /* whose payloads are coming in, or whose replies are going out */
    struct channel *next;
};

static struct {
    atomic_bool allowed;
    atomic_int tags_taken;
    _Atomic int64_t last_traffic;

    pthread_mutex_t mutex; /* guards the channels */
    struct channel *channels;
} transport = {.mutex = PTHREAD_MUTEX_INITIALIZER};

static int64_t nap_after(int64_t waited)
{
    return smaller(larger(waited / WAIT_PER_NAP, SHORTEST_NAP), LONGEST_NAP);
}

/* ---- Parcels ---- */

static bool is_enclosed(const struct envelope *envelope)
{
    return envelope->payload_size <= MOST_ENCLOSED;
}

static bool is_complete(MPI_Request *moving, MPI_Status *status)
{
    int complete = *moving == MPI_REQUEST_NULL;

    if (!complete)
        PMPI_Test(moving, &complete, status);
    return complete;
}

static bool parcel_is_at_rest(struct parcel *parcel)
{
    return is_complete(&parcel->envelope_moving, MPI_STATUS_IGNORE) &&
           is_complete(&parcel->payload_moving, MPI_STATUS_IGNORE);
}

static void parcel_send(struct parcel *parcel, struct peer peer, int tag, const void *payload,
                        int payload_tag)
{
    struct envelope *envelope = &parcel->envelope;
    size_t size = offsetof(struct envelope, enclosed);

    parcel->payload_moving = MPI_REQUEST_NULL;
    if (!is_enclosed(envelope)) {
        PMPI_Isend_c(payload, (MPI_Count)envelope->payload_size, MPI_BYTE, peer.rank, payload_tag,
                     peer.comm, &parcel->payload_moving);
    } else if (envelope->payload_size) {
        memcpy(envelope->enclosed, payload, envelope->payload_size);
        size += envelope->payload_size;
    }
    PMPI_Isend(envelope, (int)size, MPI_BYTE, peer.rank, tag, peer.comm, &parcel->envelope_moving);
}

static void parcel_expect(struct parcel *parcel, struct peer peer, int tag)
{
    parcel->payload_moving = MPI_REQUEST_NULL;
    PMPI_Irecv(&parcel->envelope, sizeof parcel->envelope, MPI_BYTE, peer.rank, tag, peer.comm,
               &parcel->envelope_moving);
}

static void accept_payload(const struct envelope *envelope, struct peer peer, int tag, void *buffer,
                           MPI_Request *moving)
{
    if (!is_enclosed(envelope))
        PMPI_Irecv_c(buffer, (MPI_Count)envelope->payload_size, MPI_BYTE, peer.rank, tag, peer.comm,
                     moving);
    else if (envelope->payload_size)
        memcpy(buffer, envelope->enclosed, envelope->payload_size);
}

/* Receives it into no room. This does not wait long, because it was sent before its envelope. */
static void refuse_payload(const struct envelope *envelope, struct peer peer, int tag)
{
    if (is_enclosed(envelope))
        return;
    PMPI_Comm_set_errhandler(peer.comm, MPI_ERRORS_RETURN);
    PMPI_Recv(NULL, 0, MPI_BYTE, peer.rank, tag, peer.comm, MPI_STATUS_IGNORE);
    PMPI_Comm_set_errhandler(peer.comm, MPI_ERRORS_ARE_FATAL);
}

/* ---- Calling ---- */

static struct mpi_port *mpi_port_of(struct port *port)
{
    return CONTAINER_OF(port, struct mpi_port, port);
}

static int port_create(struct port **result)
{
    struct mpi_port *port = calloc(1, sizeof *port);

    if (!port)
        return ENOMEM;
    *result = &port->port;
    return 0;
}

static void port_destroy(struct port *port)
{
    struct exchange *exchange, *next;

    LL_FOREACH_SAFE (mpi_port_of(port)->spare, exchange, next)
        free(exchange);
    free(mpi_port_of(port));
}

/* It waits for memory, because a call that gives a lock back must not fail. */
static struct exchange *take_exchange(struct mpi_port *port)
{
    struct exchange *exchange = port->spare;

    if (exchange) {
        port->spare = exchange->next;
        return exchange;
    }
    while (!(exchange = malloc(sizeof *exchange)))
        await_memory();
    exchange->tag = FIRST_EXCHANGE_TAG + atomic_fetch_add(&transport.tags_taken, TAGS_PER_EXCHANGE);
    return exchange;
}

/* Ranks tend to do their I/O at the same time: one that calls is about to be called. */
static void rouse_listener(void)
{
    int64_t now = clock_now();

    if (nap_after(now - atomic_exchange(&transport.last_traffic, now)) >= LONG_NAP)
        doorbell_ring(OWN_DOORBELL);
}

static void send_call(struct port *port, struct address address, struct call *call)
{
    struct exchange *exchange = take_exchange(mpi_port_of(port));

    call->message.error = 0;
    call->message.call = (uint64_t)exchange->tag;
    memcpy(&exchange->peer, address.bytes, sizeof exchange->peer);
    exchange->call = call;
    exchange->answered = false;
    exchange->request.envelope.message = call->message;
    exchange->request.envelope.payload_size = call->payload_size;
    parcel_expect(&exchange->reply, exchange->peer, exchange->tag + TAG_REPLY);
    parcel_send(&exchange->request, exchange->peer, TAG_REQUEST, call->payload,
                exchange->tag + TAG_REQUEST_PAYLOAD);
    DL_APPEND(mpi_port_of(port)->busy, exchange);
    rouse_listener();
}

static void open_reply(struct exchange *exchange)
{
    const struct envelope *reply = &exchange->reply.envelope;
    struct call *call = exchange->call;
    int tag = exchange->tag + TAG_REPLY_PAYLOAD;
    bool fits = credentials_match(&reply->message.credentials, &call->message.credentials) &&
                (reply->message.error || reply->payload_size == call->reply_size);

    call->message = reply->message;
    if (!fits)
        call->message.error = EPROTO;
    if (call->message.error)
        refuse_payload(reply, exchange->peer, tag);
    else
        accept_payload(reply, exchange->peer, tag, call->reply, &exchange->reply.payload_moving);
}

static bool exchange_is_over(struct exchange *exchange)
{
    if (!exchange->answered && is_complete(&exchange->reply.envelope_moving, MPI_STATUS_IGNORE)) {
        exchange->answered = true;
        open_reply(exchange);
    }
    return exchange->answered && parcel_is_at_rest(&exchange->reply) &&
           parcel_is_at_rest(&exchange->request);
}

static void await_replies(struct port *base)
{
    struct mpi_port *port = mpi_port_of(base);
    struct exchange *exchange, *next;

    for (int64_t since = clock_now(); port->busy;) {
        DL_FOREACH_SAFE (port->busy, exchange, next) {
            if (exchange_is_over(exchange)) {
                DL_DELETE(port->busy, exchange);
                LL_PREPEND(port->spare, exchange);
                since = clock_now();
            }
        }
        if (port->busy)
            clock_sleep(nap_after(clock_now() - since));
    }
}

/* ---- Listening ---- */

static struct mpi_request *mpi_request_of(struct request *request)
{
    return CONTAINER_OF(request, struct mpi_request, request);
}

static void expect_request(struct channel *channel)
{
    parcel_expect(&channel->next_request, (struct peer){channel->comm, MPI_ANY_SOURCE},
                  TAG_REQUEST);
}

static void open_request(struct channel *channel, struct peer caller, request_filter *filter)
{
    const struct envelope *envelope = &channel->next_request.envelope;
    int tag = (int)envelope->message.call;

    if (!filter(&envelope->message, envelope->payload_size)) {
        refuse_payload(envelope, caller, tag + TAG_REQUEST_PAYLOAD);
        return;
    }
    struct request *request =
        request_create(sizeof(struct mpi_request), &envelope->message, envelope->payload_size);
    struct mpi_request *own = mpi_request_of(request);

    request->origin = channel;
    own->caller = caller;
    own->tag = tag;
    own->parcel.envelope_moving = own->parcel.payload_moving = MPI_REQUEST_NULL;
    if (request->message.error)
        refuse_payload(envelope, caller, tag + TAG_REQUEST_PAYLOAD);
    else
        accept_payload(envelope, caller, tag + TAG_REQUEST_PAYLOAD, request->payload,
                       &own->parcel.payload_moving);
    DL_APPEND(channel->moving, request);
}

/* Frees the requests whose replies have left, up to the first one that has come in whole. */
static struct request *take_arrival(struct channel *channel)
{
    struct request *request, *next;

    DL_FOREACH_SAFE (channel->moving, request, next) {
        transport.last_traffic = clock_now();
        if (!parcel_is_at_rest(&mpi_request_of(request)->parcel))
            continue;
        DL_DELETE(channel->moving, request);
        if (!mpi_request_of(request)->answered)
            return request;
        request_free(request);
    }
    return NULL;
}

static struct request *receive_on(struct channel *channel, request_filter *filter)
{
    struct request *request;
    MPI_Status status = {0};

    while (!(request = take_arrival(channel)) &&
           is_complete(&channel->next_request.envelope_moving, &status)) {
        open_request(channel, (struct peer){channel->comm, status.MPI_SOURCE}, filter);
        expect_request(channel);
    }
    return request;
}

static struct request *receive(request_filter *filter)
{
    struct request *request = NULL;

    pthread_mutex_lock(&transport.mutex);
    struct channel *channel = transport.channels;
    while (channel && !(request = receive_on(channel, filter)))
        channel = channel->next;
    if (channel) { /* the others come first next time */
        LL_DELETE(transport.channels, channel);
        LL_APPEND(transport.channels, channel);
    }
    pthread_mutex_unlock(&transport.mutex);
    return request;
}

static void reply(struct request *request)
{
    struct mpi_request *own = mpi_request_of(request);
    struct channel *channel = request->origin;

    own->answered = true;
    own->parcel.envelope.message = request->message;
    own->parcel.envelope.payload_size = request->reply_size;
    pthread_mutex_lock(&transport.mutex);
    parcel_send(&own->parcel, own->caller, own->tag + TAG_REPLY, request->reply,
                own->tag + TAG_REPLY_PAYLOAD);
    DL_APPEND(channel->moving, request);
    pthread_mutex_unlock(&transport.mutex);
}

static bool arm(struct alarm *alarm)
{
    int64_t now = clock_now();

    pthread_mutex_lock(&transport.mutex);
    if (transport.channels)
        alarm->due = now + nap_after(now - transport.last_traffic);
    pthread_mutex_unlock(&transport.mutex);
    return true;
}

/* ---- Starting and stopping ---- */

void transport_allow_mpi(bool allowed)
{
    transport.allowed = allowed;
}

static int start(void)
{
    return transport.allowed ? 0 : EPERM;
}

static void stop(void)
{
    transport.tags_taken = 0;
}

static int open_channel(struct network *network, MPI_Comm comm)
{
    MPI_Comm private = MPI_COMM_NULL;
    int size;

    PMPI_Comm_size(comm, &size);
    struct channel *channel = calloc(1, sizeof *channel);
    struct peer *peers = calloc((size_t)size, sizeof *peers);
    network->addresses = (char *)peers;
    network->address_size = sizeof *peers;
    PMPI_Comm_split(comm, 0, 0, &private); /* a duplicate would copy the program's attributes */
    int error = agree_on_error(comm, channel && peers && private != MPI_COMM_NULL ? 0 : ENOMEM);
    if (error || !channel || !peers) {
        if (private != MPI_COMM_NULL)
            PMPI_Comm_free(&private);
        free(channel);
        return error;
    }
    PMPI_Comm_set_errhandler(private, MPI_ERRORS_ARE_FATAL);
    for (int rank = 0; rank < size; rank++)
        peers[rank] = (struct peer){private, rank};
    network->own = channel;
    channel->comm = private;
    expect_request(channel);
    transport.last_traffic = clock_now();
    pthread_mutex_lock(&transport.mutex);
    LL_PREPEND(transport.channels, channel);
    pthread_mutex_unlock(&transport.mutex);
    return 0;
}

/* Every call has had its reply by now, though MPI may not have told the sender yet. */
static void close_channel(struct network *network)
{
    struct channel *channel = network->own;

    pthread_mutex_lock(&transport.mutex);
    LL_DELETE(transport.channels, channel);
    pthread_mutex_unlock(&transport.mutex);
    while (channel->moving)
        take_arrival(channel);
    PMPI_Cancel(&channel->next_request.envelope_moving);
    PMPI_Wait(&channel->next_request.envelope_moving, MPI_STATUS_IGNORE);
    PMPI_Comm_free(&channel->comm);
    free(channel);
}

const struct transport_table transport_mpi = {
    .start = start,
    .stop = stop,
    .open = open_channel,
    .close = close_channel,
    .port_create = port_create,
    .port_destroy = port_destroy,
    .send = send_call,
    .wait = await_replies,
    .receive = receive,
    .reply = reply,
    .arm = arm,
};
