/* Requests and replies between nodes, over UCX or over MPI. transport_table.h has what each
 * provides.
 *
 * A process has one listener, which its I/O thread serves, and as many ports as it has threads that
 * call at the same time. Connections are made on first use. Functions that return int give 0 or an
 * errno value. */
#ifndef CISTERN_RUNTIME_TRANSPORT_H
#define CISTERN_RUNTIME_TRANSPORT_H

#include "runtime/message.h"
#include "runtime/settings.h"

#include <mpi.h>
#include <stddef.h>

/* How to reach one process's listener. */
struct address {
    const void *bytes;
    size_t size;
};

/* ---- Starting and stopping. One thread at a time. ---- */

bool transport_is_built(enum transport transport);
bool transport_is_running(enum transport transport);

/* Says whether any thread may call MPI. Until it may, the MPI transport does not start. */
void transport_allow_mpi(bool allowed);

/* Does nothing if it is running. Fails with ENOPKG if it is not built in, and with EPERM if it is
 * not allowed. Transports run until transport_stop, which comes when no network is open. */
int transport_start(enum transport transport);
void transport_stop(void);

/* How the ranks of one communicator reach one another. All zeros while it is closed. */
struct network {
    enum transport transport;

    /* The transport's. */
    char *addresses;
    size_t address_size;
    void *own;
};

/* Collective, with the same outcome on all ranks. Starts the transport if need be. Each rank tries
 * a connection to its `far_rank`, so that a lack shows now and not in the middle of a write. */
int network_open(struct network *network, enum transport transport, MPI_Comm comm, int far_rank);

/* When no rank has a call in flight on it. */
void network_close(struct network *network);

/* Any thread. The address, or a copy of its bytes, serves for as long as the network is open. */
struct address network_address(const struct network *network, int rank);

/* ---- Calling. Any thread. ---- */

struct port;

struct call {
    struct message message; /* the request, and afterwards the reply; failure shows in `error` */
    const void *payload;
    size_t payload_size;
    void *reply; /* a successful reply's payload must be of exactly this size */
    size_t reply_size;

    /* The transport's. */
    int awaited;
    struct message request;
    struct call *prev, *next;
};

/* If no new port can be made, this waits for one to be returned. */
struct port *port_take(enum transport transport);
void port_return(struct port *port);

/* The call and its buffers belong to the port until port_wait returns. */
void port_send(struct port *port, struct address address, struct call *call);

/* Returns when every call has had its reply. There is no time limit. */
void port_wait(struct port *port);

/* All four, for one call. Returns its error. */
int port_call(enum transport transport, struct address address, struct call *call);

/* ---- Listening. The I/O thread only. ---- */

struct request {
    struct message message; /* turned into the reply in place */
    char *payload;
    size_t payload_size;
    char *reply; /* from buffer_take, or NULL */
    size_t reply_size;

    /* The transport's. */
    enum transport transport;
    void *origin;
    struct request *prev, *next;
};

/* Decides, before any memory is spent on it, whether a request is received or dropped. */
typedef bool request_filter(const struct message *message, size_t payload_size);

/* The next whole request, or NULL if there is none now. */
struct request *listener_receive(request_filter *filter);

/* Sends the reply, and frees the request. */
void listener_reply(struct request *request);

/* When a sleeping listener must look again. */
struct alarm {
    int descriptor; /* when this becomes readable, unless it is negative */
    int64_t due;    /* or by this time, which may be NEVER */
};

/* Prepares to sleep. Returns false if there is work after all. */
bool listener_arm(struct alarm *alarm);

#endif
