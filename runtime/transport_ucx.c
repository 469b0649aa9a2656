/* The transport over UCX active messages: RDMA where the fabric has it, or else TCP. The listener
 * and each port have a UCX worker of their own, so that no two threads ever share one. */
#include "runtime/transport_table.h"

#include "runtime/agreement.h"
#include "runtime/basics.h"
#include "runtime/hash.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <ucp/api/ucp.h>
#include <utlist.h>

enum { MESSAGE_HANDLER = 0 };

struct worker {
    ucp_worker_h handle;
    int events;
};

struct connection {
    ucp_ep_h endpoint;
    UT_hash_handle hh;
    char address[];
};

struct ucx_port {
    struct port port;
    struct worker worker;
    struct connection *connections;
    struct call *calls; /* sent, and not yet waited for */
    uint64_t last_call;
};

static struct {
    ucp_context_h context;
    ucp_address_t *address;
    size_t address_size;

    struct worker listener;
    request_filter *filter;
    struct request *arrived;
} transport;

static int errno_of(ucs_status_t status)
{
    switch (status) {
    case UCS_OK:
        return 0;
    case UCS_ERR_NO_MEMORY:
        return ENOMEM;
    case UCS_ERR_NO_DEVICE:
        return ENODEV;
    case UCS_ERR_UNREACHABLE:
        return EHOSTUNREACH;
    default:
        return ECOMM;
    }
}

static int worker_create(struct worker *worker, ucp_am_recv_callback_t on_message, void *argument)
{
    ucp_worker_params_t parameters = {.field_mask = UCP_WORKER_PARAM_FIELD_THREAD_MODE,
                                      .thread_mode = UCS_THREAD_MODE_SERIALIZED};
    ucp_am_handler_param_t handler = {
        .field_mask = UCP_AM_HANDLER_PARAM_FIELD_ID | UCP_AM_HANDLER_PARAM_FIELD_FLAGS |
                      UCP_AM_HANDLER_PARAM_FIELD_CB | UCP_AM_HANDLER_PARAM_FIELD_ARG,
        .id = MESSAGE_HANDLER,
        .flags = UCP_AM_FLAG_WHOLE_MSG,
        .cb = on_message,
        .arg = argument};

    ucs_status_t status = ucp_worker_create(transport.context, &parameters, &worker->handle);
    if (status != UCS_OK)
        return errno_of(status);
    status = ucp_worker_set_am_recv_handler(worker->handle, &handler);
    if (status == UCS_OK)
        status = ucp_worker_get_efd(worker->handle, &worker->events);
    if (status != UCS_OK)
        ucp_worker_destroy(worker->handle);
    return errno_of(status);
}

/* Sends a message. `on_sent` is called exactly once, perhaps before this returns. */
static void send_message(ucp_ep_h endpoint, const struct message *message, const void *payload,
                         size_t size, unsigned flags, ucp_send_nbx_callback_t on_sent, void *owner)
{
    ucp_request_param_t parameters = {.op_attr_mask = UCP_OP_ATTR_FIELD_CALLBACK |
                                                      UCP_OP_ATTR_FIELD_USER_DATA |
                                                      UCP_OP_ATTR_FIELD_FLAGS,
                                      .flags = flags,
                                      .cb.send = on_sent,
                                      .user_data = owner};
    ucs_status_ptr_t pending = ucp_am_send_nbx(endpoint, MESSAGE_HANDLER, message, sizeof *message,
                                               payload, size, &parameters);

    if (!UCS_PTR_IS_PTR(pending))
        on_sent(NULL, UCS_PTR_STATUS(pending), owner);
}

/* Brings a message's payload into a buffer. `on_received` is called as `on_sent` is. */
static void receive_payload(struct worker *worker, void *data, size_t size,
                            const ucp_am_recv_param_t *arrival, void *buffer,
                            ucp_am_recv_data_nbx_callback_t on_received, void *owner)
{
    ucp_request_param_t parameters = {.op_attr_mask =
                                          UCP_OP_ATTR_FIELD_CALLBACK | UCP_OP_ATTR_FIELD_USER_DATA,
                                      .cb.recv_am = on_received,
                                      .user_data = owner};
    ucs_status_ptr_t pending = NULL;

    if (arrival->recv_attr & UCP_AM_RECV_ATTR_FLAG_RNDV)
        pending = ucp_am_recv_data_nbx(worker->handle, data, buffer, size, &parameters);
    else if (size)
        memcpy(buffer, data, size);
    if (!UCS_PTR_IS_PTR(pending))
        on_received(NULL, UCS_PTR_STATUS(pending), size, owner);
}

static void release(void *operation)
{
    if (operation)
        ucp_request_free(operation);
}

/* ---- Calling ---- */

enum { AWAIT_SENT = 1, AWAIT_REPLY = 2, AWAIT_PAYLOAD = 4 };

static void on_request_sent(void *operation, ucs_status_t status, void *owner)
{
    struct call *call = owner;

    call->awaited &= ~AWAIT_SENT;
    if (status != UCS_OK) {
        call->awaited &= ~AWAIT_REPLY;
        call->message.error = errno_of(status);
    }
    release(operation);
}

static void on_reply_received(void *operation, ucs_status_t status, size_t size, void *owner)
{
    struct call *call = owner;

    (void)size;
    call->awaited &= ~AWAIT_PAYLOAD;
    if (status != UCS_OK)
        call->message.error = errno_of(status);
    release(operation);
}

static ucs_status_t on_reply(void *argument, const void *header, size_t header_size, void *data,
                             size_t size, const ucp_am_recv_param_t *arrival)
{
    struct ucx_port *port = argument;
    struct message reply;
    struct call *call;

    if (header_size != sizeof reply)
        return UCS_OK;
    memcpy(&reply, header, sizeof reply);
    DL_SEARCH_SCALAR(port->calls, call, request.call, reply.call);
    if (!call || !(call->awaited & AWAIT_REPLY) ||
        !credentials_match(&reply.credentials, &call->request.credentials))
        return UCS_OK;

    call->message = reply;
    call->awaited &= ~AWAIT_REPLY;
    if (!reply.error && size != call->reply_size)
        call->message.error = EPROTO;
    if (!call->message.error) {
        call->awaited |= AWAIT_PAYLOAD;
        receive_payload(&port->worker, data, size, arrival, call->reply, on_reply_received, call);
    }
    return UCS_OK;
}

static struct ucx_port *ucx_port_of(struct port *port)
{
    return CONTAINER_OF(port, struct ucx_port, port);
}

static int port_create(struct port **result)
{
    struct ucx_port *port = calloc(1, sizeof *port);
    int error = port ? worker_create(&port->worker, on_reply, port) : ENOMEM;

    if (error)
        free(port);
    else
        *result = &port->port;
    return error;
}

/* Connections are not closed one by one: that needs the other side, which may have gone. */
static void port_destroy(struct port *base)
{
    struct ucx_port *port = ucx_port_of(base);
    struct connection *connection = port->connections, *next;

    HASH_CLEAR(hh, port->connections);
    for (; connection; connection = next) {
        next = connection->hh.next;
        free(connection);
    }
    ucp_worker_destroy(port->worker.handle);
    free(port);
}

/* Without memory, the endpoint serves just one call, and goes with its worker. */
static void remember(struct ucx_port *port, struct address address, ucp_ep_h endpoint)
{
    struct connection *connection = malloc(sizeof *connection + address.size);

    if (!connection)
        return;
    connection->endpoint = endpoint;
    memcpy(connection->address, address.bytes, address.size);
    HASH_ADD_KEYPTR(hh, port->connections, connection->address, address.size, connection);
    if (!HASH_WAS_ADDED(connection))
        free(connection);
}

static int find_endpoint(struct ucx_port *port, struct address address, ucp_ep_h *endpoint)
{
    ucp_ep_params_t parameters = {.field_mask = UCP_EP_PARAM_FIELD_REMOTE_ADDRESS,
                                  .address = address.bytes};
    struct connection *connection;

    HASH_FIND(hh, port->connections, address.bytes, address.size, connection);
    if (connection) {
        *endpoint = connection->endpoint;
        return 0;
    }
    int error = errno_of(ucp_ep_create(port->worker.handle, &parameters, endpoint));
    if (!error)
        remember(port, address, *endpoint);
    return error;
}

static int connect_to(struct port *port, struct address address)
{
    ucp_ep_h endpoint;

    return find_endpoint(ucx_port_of(port), address, &endpoint);
}

static void send_call(struct port *base, struct address address, struct call *call)
{
    struct ucx_port *port = ucx_port_of(base);
    ucp_ep_h endpoint = NULL;

    call->message.call = ++port->last_call;
    call->message.error = find_endpoint(port, address, &endpoint);
    if (call->message.error)
        return;
    call->request = call->message;
    call->awaited = AWAIT_SENT | AWAIT_REPLY;
    DL_APPEND(port->calls, call);
    send_message(endpoint, &call->request, call->payload, call->payload_size,
                 UCP_AM_SEND_FLAG_REPLY, on_request_sent, call);
}

static void await_replies(struct port *base)
{
    struct ucx_port *port = ucx_port_of(base);
    struct pollfd events = {.fd = port->worker.events, .events = POLLIN};

    while (port->calls) {
        struct call *first = port->calls;

        if (!first->awaited)
            DL_DELETE(port->calls, first);
        else if (!ucp_worker_progress(port->worker.handle) && first->awaited &&
                 ucp_worker_arm(port->worker.handle) == UCS_OK)
            poll(&events, 1, -1);
    }
}

/* ---- Listening ---- */

static void on_request_received(void *operation, ucs_status_t status, size_t size, void *owner)
{
    struct request *request = owner;

    (void)size;
    request->message.error = errno_of(status);
    DL_APPEND(transport.arrived, request);
    release(operation);
}

static ucs_status_t on_request(void *argument, const void *header, size_t header_size, void *data,
                               size_t size, const ucp_am_recv_param_t *arrival)
{
    struct message message;

    (void)argument;
    if (header_size != sizeof message || !(arrival->recv_attr & UCP_AM_RECV_ATTR_FIELD_REPLY_EP))
        return UCS_OK;
    memcpy(&message, header, sizeof message);
    if (!transport.filter(&message, size))
        return UCS_OK;

    struct request *request = request_create(sizeof *request, &message, size);
    request->origin = arrival->reply_ep;
    if (request->message.error)
        on_request_received(NULL, UCS_ERR_NO_MEMORY, 0, request);
    else
        receive_payload(&transport.listener, data, size, arrival, request->payload,
                        on_request_received, request);
    return UCS_OK;
}

static struct request *receive(request_filter *filter)
{
    transport.filter = filter;
    while (!transport.arrived && ucp_worker_progress(transport.listener.handle))
        continue;
    struct request *request = transport.arrived;
    if (request)
        DL_DELETE(transport.arrived, request);
    return request;
}

static void on_reply_sent(void *operation, ucs_status_t status, void *request)
{
    (void)status; /* the caller has died, and the job with it */
    request_free(request);
    release(operation);
}

static void reply(struct request *request)
{
    send_message(request->origin, &request->message, request->reply, request->reply_size, 0,
                 on_reply_sent, request);
}

static bool arm(struct alarm *alarm)
{
    alarm->descriptor = transport.listener.events;
    return ucp_worker_arm(transport.listener.handle) == UCS_OK;
}

/* ---- Starting and stopping ---- */

static int create_context(void)
{
    ucp_params_t parameters = {.field_mask =
                                   UCP_PARAM_FIELD_FEATURES | UCP_PARAM_FIELD_MT_WORKERS_SHARED,
                               .features = UCP_FEATURE_AM | UCP_FEATURE_WAKEUP,
                               .mt_workers_shared = 1};
    ucp_config_t *config;

    /* CISTERN_UCX_NAME beats UCX_NAME, which the MPI library may read too. */
    ucs_status_t status = ucp_config_read("CISTERN", NULL, &config);
    if (status != UCS_OK)
        return errno_of(status);
    status = ucp_init(&parameters, config, &transport.context);
    ucp_config_release(config);
    return errno_of(status);
}

static int start(void)
{
    int error = create_context();

    if (error)
        return error;
    error = worker_create(&transport.listener, on_request, NULL);
    if (!error && (error = errno_of(ucp_worker_get_address(
                       transport.listener.handle, &transport.address, &transport.address_size))))
        ucp_worker_destroy(transport.listener.handle);
    if (error)
        ucp_cleanup(transport.context);
    return error;
}

static void stop(void)
{
    ucp_worker_release_address(transport.listener.handle, transport.address);
    ucp_worker_destroy(transport.listener.handle);
    ucp_cleanup(transport.context);
}

static int exchange_addresses(struct network *network, MPI_Comm comm)
{
    int rank, ranks, size = (int)transport.address_size;

    PMPI_Comm_rank(comm, &rank);
    PMPI_Comm_size(comm, &ranks);
    PMPI_Allreduce(MPI_IN_PLACE, &size, 1, MPI_INT, MPI_MAX, comm);
    network->address_size = (size_t)size;
    network->addresses = calloc((size_t)ranks, network->address_size);
    int error = agree_on_error(comm, network->addresses ? 0 : ENOMEM);
    if (error)
        return error;
    memcpy((void *)network_address(network, rank).bytes, transport.address, transport.address_size);
    PMPI_Allgather(MPI_IN_PLACE, 0, MPI_BYTE, network->addresses, size, MPI_BYTE, comm);
    return 0;
}

const struct transport_table transport_ucx = {
    .start = start,
    .stop = stop,
    .open = exchange_addresses,
    .port_create = port_create,
    .port_destroy = port_destroy,
    .connect = connect_to,
    .send = send_call,
    .wait = await_replies,
    .receive = receive,
    .reply = reply,
    .arm = arm,
};
