/* Requests and replies between nodes. Waiting sleeps, and connections are made on first use.
 *
 * A process has one listener, which its I/O thread serves, and as many ports as it has threads that
 * call at the same time. Functions that return int give 0 or an errno value. */
#ifndef CISTERN_RUNTIME_TRANSPORT_H
#define CISTERN_RUNTIME_TRANSPORT_H

#include "runtime/message.h"

#include <stddef.h>

/* How to reach one process's listener. */
struct address {
    const void *bytes;
    size_t size;
};

/* Starts the transport, if it is not running, and gives this process's address. It runs until
 * transport_stop, which comes when no file is open. */
int transport_start(struct address *own);
void transport_stop(void);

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
struct port *port_take(void);
void port_return(struct port *port);

/* Checks, without waiting, that there is a way to a process. */
int port_connect(struct port *port, struct address address);

/* The call and its buffers belong to the port until port_wait returns. */
void port_send(struct port *port, struct address address, struct call *call);

/* Returns when every call has had its reply. There is no time limit. */
void port_wait(struct port *port);

/* ---- Listening. The I/O thread only. ---- */

struct request {
    struct message message; /* turned into the reply in place */
    char *payload;
    size_t payload_size;
    char *reply; /* from buffer_take, or NULL */
    size_t reply_size;

    /* The transport's. */
    void *origin;
    struct request *prev, *next;
};

/* Decides, before any memory is spent on it, whether a request is received or dropped. */
typedef bool request_filter(const struct message *message, size_t payload_size);

/* The next whole request, or NULL if there is none now. */
struct request *listener_receive(request_filter *filter);

/* Sends the reply, and frees the request. */
void listener_reply(struct request *request);

/* Prepares to sleep. Returns false if there is work after all. Otherwise gives a descriptor that
 * becomes readable when there is; it is negative while the transport is not running. */
bool listener_arm(int *descriptor);

#endif
