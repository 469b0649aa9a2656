#include "config.h"

#include "runtime/transport_table.h"

#include "runtime/agreement.h"
#include "runtime/basics.h"
#include "runtime/buffers.h"
#include "runtime/shared_memory.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <utlist.h>

static struct {
    const struct transport_table *table; /* NULL if it is not built in */
    atomic_bool running;
    struct port *idle_ports;
} transports[TRANSPORT_KINDS] = {
#if HAVE_UCX
    [TRANSPORT_UCX] = {.table = &transport_ucx},
#endif
    [TRANSPORT_MPI] = {.table = &transport_mpi},
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER; /* for starting, and for idle ports */
static pthread_cond_t port_returned = PTHREAD_COND_INITIALIZER;

static const struct transport_table *table_of(enum transport transport)
{
    return transports[transport].table;
}

/* ---- Starting and stopping ---- */

static int add_port(enum transport transport)
{
    struct port *port;
    int error = table_of(transport)->port_create(&port);

    if (!error) {
        port->transport = transport;
        LL_PREPEND(transports[transport].idle_ports, port);
    }
    return error;
}

/* There is always one port, so that port_take cannot fail. */
static int start(enum transport transport)
{
    int error = transport_is_built(transport) ? table_of(transport)->start() : ENOPKG;

    if (!error && (error = add_port(transport)))
        table_of(transport)->stop();
    transports[transport].running = !error;
    return error;
}

int transport_start(enum transport transport)
{
    pthread_mutex_lock(&mutex);
    int error = transport_is_running(transport) ? 0 : start(transport);
    pthread_mutex_unlock(&mutex);
    return error;
}

bool transport_is_built(enum transport transport)
{
    return table_of(transport);
}

bool transport_is_running(enum transport transport)
{
    return transports[transport].running;
}

void transport_stop(void)
{
    for (enum transport each = 0; each < TRANSPORT_KINDS; each++) {
        struct port *port, *next;

        if (!atomic_exchange(&transports[each].running, false))
            continue;
        LL_FOREACH_SAFE (transports[each].idle_ports, port, next)
            table_of(each)->port_destroy(port);
        transports[each].idle_ports = NULL;
        table_of(each)->stop();
    }
}

/* ---- Networks ---- */

static int try_to_reach(const struct network *network, int rank)
{
    const struct transport_table *table = table_of(network->transport);
    struct port *port = port_take(network->transport);
    int error = table->connect ? table->connect(port, network_address(network, rank)) : 0;

    port_return(port);
    return error;
}

int network_open(struct network *network, enum transport transport, MPI_Comm comm, int far_rank)
{
    int error = agree_on_error(comm, transport_start(transport));

    *network = (struct network){.transport = transport};
    if (!error)
        error = table_of(transport)->open(network, comm);
    if (error) {
        free(network->addresses);
        *network = (struct network){0};
        return error;
    }
    doorbell_ring(OWN_DOORBELL); /* an I/O thread that is asleep has not heard of the listener */
    if ((error = agree_on_error(comm, try_to_reach(network, far_rank))))
        network_close(network);
    return error;
}

void network_close(struct network *network)
{
    if (network->addresses && table_of(network->transport)->close)
        table_of(network->transport)->close(network);
    free(network->addresses);
    *network = (struct network){0};
}

struct address network_address(const struct network *network, int rank)
{
    return (struct address){network->addresses + (size_t)rank * network->address_size,
                            network->address_size};
}

/* ---- Calling ---- */

struct port *port_take(enum transport transport)
{
    struct port **idle = &transports[transport].idle_ports;

    pthread_mutex_lock(&mutex);
    if (!*idle)
        add_port(transport);
    while (!*idle)
        pthread_cond_wait(&port_returned, &mutex);
    struct port *port = *idle;
    *idle = port->next;
    pthread_mutex_unlock(&mutex);
    return port;
}

void port_return(struct port *port)
{
    pthread_mutex_lock(&mutex);
    LL_PREPEND(transports[port->transport].idle_ports, port);
    pthread_cond_broadcast(&port_returned);
    pthread_mutex_unlock(&mutex);
}

void port_send(struct port *port, struct address address, struct call *call)
{
    table_of(port->transport)->send(port, address, call);
}

void port_wait(struct port *port)
{
    table_of(port->transport)->wait(port);
}

int port_call(enum transport transport, struct address address, struct call *call)
{
    struct port *port = port_take(transport);

    port_send(port, address, call);
    port_wait(port);
    port_return(port);
    return call->message.error;
}

/* ---- Listening ---- */

struct request *request_create(size_t size, const struct message *message, size_t payload_size)
{
    struct request *request;

    /* The caller waits for an answer, and even a refusal needs this much. */
    while (!(request = calloc(1, size)))
        await_memory();
    request->message = *message;
    request->payload = payload_size ? buffer_take(payload_size) : NULL;
    request->payload_size = payload_size;
    request->message.error = payload_size && !request->payload ? ENOMEM : 0;
    return request;
}

void request_free(struct request *request)
{
    buffer_return(request->reply);
    free(request);
}

struct request *listener_receive(request_filter *filter)
{
    static unsigned turn; /* so that a busy transport does not starve another */

    turn++;
    for (unsigned i = 0; i < TRANSPORT_KINDS; i++) {
        enum transport each = (turn + i) % TRANSPORT_KINDS;
        struct request *request;

        while (transport_is_running(each) && (request = table_of(each)->receive(filter))) {
            request->transport = each;
            if (!request->message.error)
                return request;
            listener_reply(request);
        }
    }
    return NULL;
}

void listener_reply(struct request *request)
{
    buffer_return(request->payload);
    if (request->message.error)
        request->reply_size = 0;
    table_of(request->transport)->reply(request);
}

bool listener_arm(struct alarm *alarm)
{
    *alarm = (struct alarm){.descriptor = -1, .due = NEVER};
    for (enum transport each = 0; each < TRANSPORT_KINDS; each++)
        if (transport_is_running(each) && !table_of(each)->arm(alarm))
            return false;
    return true;
}
