/* What a transport provides. transport.c keeps the idle ports, and passes everything else on.
 * transport.h has the contracts of the functions that it shares with this table. */
#ifndef CISTERN_RUNTIME_TRANSPORT_TABLE_H
#define CISTERN_RUNTIME_TRANSPORT_TABLE_H

#include "runtime/transport.h"

/* A transport's own kind of port begins with this. */
struct port {
    enum transport transport;
    struct port *next;
};

struct transport_table {
    /* One thread at a time. The other functions are called only between these two. */
    int (*start)(void);
    void (*stop)(void);

    /* Collective. Fills in the addresses. `close` may be NULL, and follows only a success. */
    int (*open)(struct network *network, MPI_Comm comm);
    void (*close)(struct network *network);

    int (*port_create)(struct port **port);
    void (*port_destroy)(struct port *port);
    int (*connect)(struct port *port, struct address address); /* may be NULL */
    void (*send)(struct port *port, struct address address, struct call *call);
    void (*wait)(struct port *port);

    /* A request whose payload could not be received comes with `message.error` set. */
    struct request *(*receive)(request_filter *filter);
    void (*reply)(struct request *request);
    bool (*arm)(struct alarm *alarm);
};

extern const struct transport_table transport_ucx, transport_mpi;

/* Zeroed memory for a request that has been admitted, with room for its payload. If there is none
 * for the payload, `message.error` says so. `size` is that of the transport's kind of request. */
struct request *request_create(size_t size, const struct message *message, size_t payload_size);

/* Once its reply has left. */
void request_free(struct request *request);

#endif
