/* The transport over UCX active messages: RDMA where the fabric has it, or else TCP. The listener
 * and each port have a UCX worker of their own, so that no two threads ever share one. */
#include "runtime/transport.h"

#include "runtime/buffers.h"
#include "runtime/shared_memory.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <ucp/api/ucp.h>
#include <uthash.h>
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

struct port {
    struct worker worker;
    struct connection *connections;
    struct call *calls; /* sent, and not yet waited for */
    uint64_t last_call;
    struct port *next;
};

static struct {
    pthread_mutex_t mutex;
    ucp_context_h context;
    struct address address;
    struct port *idle_ports;
    pthread_cond_t port_returned;

    atomic_bool listening;
    struct worker listener;
    request_filter *filter;
    struct request *arrived;
} transport = {.mutex = PTHREAD_MUTEX_INITIALIZER, .port_returned = PTHREAD_COND_INITIALIZER};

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
    struct port *port = argument;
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

static int add_port(void)
{
    struct port *port = calloc(1, sizeof *port);
    int error = port ? worker_create(&port->worker, on_reply, port) : ENOMEM;

    if (error)
        free(port);
    else
        LL_PREPEND(transport.idle_ports, port);
    return error;
}

struct port *port_take(void)
{
    pthread_mutex_lock(&transport.mutex);
    if (!transport.idle_ports)
        add_port();
    while (!transport.idle_ports)
        pthread_cond_wait(&transport.port_returned, &transport.mutex);
    struct port *port = transport.idle_ports;
    LL_DELETE(transport.idle_ports, port);
    pthread_mutex_unlock(&transport.mutex);
    return port;
}

void port_return(struct port *port)
{
    pthread_mutex_lock(&transport.mutex);
    LL_PREPEND(transport.idle_ports, port);
    pthread_cond_signal(&transport.port_returned);
    pthread_mutex_unlock(&transport.mutex);
}

static int find_endpoint(struct port *port, struct address address, ucp_ep_h *endpoint)
{
    struct connection *connection;

    HASH_FIND(hh, port->connections, address.bytes, address.size, connection);
    if (!connection) {
        ucp_ep_params_t parameters = {.field_mask = UCP_EP_PARAM_FIELD_REMOTE_ADDRESS,
                                      .address = address.bytes};

        if (!(connection = malloc(sizeof *connection + address.size)))
            return ENOMEM;
        int error =
            errno_of(ucp_ep_create(port->worker.handle, &parameters, &connection->endpoint));
        if (error) {
            free(connection);
            return error;
        }
        memcpy(connection->address, address.bytes, address.size);
        HASH_ADD_KEYPTR(hh, port->connections, connection->address, address.size, connection);
    }
    *endpoint = connection->endpoint;
    return 0;
}

int port_connect(struct port *port, struct address address)
{
    ucp_ep_h endpoint;

    return find_endpoint(port, address, &endpoint);
}

void port_send(struct port *port, struct address address, struct call *call)
{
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

void port_wait(struct port *port)
{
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

    /* The caller waits for an answer, and memory comes free as other requests are answered. */
    struct request *request;
    while (!(request = malloc(sizeof *request)))
        poll(NULL, 0, 10);
    *request = (struct request){.message = message,
                                .payload = size ? buffer_take(size) : NULL,
                                .payload_size = size,
                                .origin = arrival->reply_ep};
    if (size && !request->payload)
        on_request_received(NULL, UCS_ERR_NO_MEMORY, 0, request);
    else
        receive_payload(&transport.listener, data, size, arrival, request->payload,
                        on_request_received, request);
    return UCS_OK;
}

struct request *listener_receive(request_filter *filter)
{
    transport.filter = filter;
    while (transport.listening) {
        struct request *request = transport.arrived;

        if (!request) {
            if (!ucp_worker_progress(transport.listener.handle) && !transport.arrived)
                break;
            continue;
        }
        DL_DELETE(transport.arrived, request);
        if (!request->message.error)
            return request;
        listener_reply(request);
    }
    return NULL;
}

static void on_reply_sent(void *operation, ucs_status_t status, void *owner)
{
    struct request *request = owner;

    (void)status; /* the caller has died, and the job with it */
    buffer_return(request->reply);
    free(request);
    release(operation);
}

void listener_reply(struct request *request)
{
    buffer_return(request->payload);
    send_message(request->origin, &request->message, request->reply,
                 request->message.error ? 0 : request->reply_size, 0, on_reply_sent, request);
}

bool listener_arm(int *descriptor)
{
    bool listening = transport.listening;

    *descriptor = listening ? transport.listener.events : -1;
    return !listening || ucp_worker_arm(transport.listener.handle) == UCS_OK;
}

/* ---- Starting and stopping ---- */

static int create_context(void)
{
    ucp_params_t parameters = {.field_mask =
                                   UCP_PARAM_FIELD_FEATURES | UCP_PARAM_FIELD_MT_WORKERS_SHARED,
                               .features = UCP_FEATURE_AM | UCP_FEATURE_WAKEUP,
                               .mt_workers_shared = 1};
    ucp_config_t *config;

    ucs_status_t status = ucp_config_read(NULL, NULL, &config);
    if (status != UCS_OK)
        return errno_of(status);
    status = ucp_init(&parameters, config, &transport.context);
    ucp_config_release(config);
    return errno_of(status);
}

static int start_listener(void)
{
    ucp_address_t *bytes;

    int error = create_context();
    if (error)
        return error;
    error = worker_create(&transport.listener, on_request, NULL);
    if (!error) {
        error = errno_of(
            ucp_worker_get_address(transport.listener.handle, &bytes, &transport.address.size));
        if (!error && (error = add_port()))
            ucp_worker_release_address(transport.listener.handle, bytes);
        if (error)
            ucp_worker_destroy(transport.listener.handle);
    }
    if (error) {
        ucp_cleanup(transport.context);
        return error;
    }
    transport.address.bytes = bytes;
    transport.listening = true;
    doorbell_ring(OWN_DOORBELL); /* an I/O thread that is asleep has not heard of the listener */
    return 0;
}

int transport_start(struct address *own)
{
    pthread_mutex_lock(&transport.mutex);
    int error = transport.listening ? 0 : start_listener();
    *own = transport.address;
    pthread_mutex_unlock(&transport.mutex);
    return error;
}

static void port_destroy(struct port *port)
{
    struct connection *connection = port->connections, *next;

    HASH_CLEAR(hh, port->connections);
    for (; connection; connection = next) {
        next = connection->hh.next;
        free(connection);
    }
    ucp_worker_destroy(port->worker.handle);
    free(port);
}

/* Connections are not closed one by one: that needs the other side, which may have gone. */
void transport_stop(void)
{
    struct port *port, *next;

    if (!atomic_exchange(&transport.listening, false))
        return;
    LL_FOREACH_SAFE (transport.idle_ports, port, next)
        port_destroy(port);
    transport.idle_ports = NULL;
    ucp_worker_release_address(transport.listener.handle, (void *)transport.address.bytes);
    ucp_worker_destroy(transport.listener.handle);
    ucp_cleanup(transport.context);
}
