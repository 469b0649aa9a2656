/* The I/O thread. It answers other nodes, and hands storage work to the workers when a doorbell or
 * a timer says so. It never waits for storage, for a page lock or for another rank, and calls MPI
 * only as a transport. It runs while there is a service, and sleeps while there is nothing to do.
 */
#ifndef CISTERN_RUNTIME_IO_THREAD_H
#define CISTERN_RUNTIME_IO_THREAD_H

#include "runtime/counters.h"
#include "runtime/hash.h"
#include "runtime/transport.h"
#include "runtime/workers.h"

#include <stdatomic.h>

/* The functions are called on the I/O thread, one at a time. */
struct service {
    struct credentials credentials;
    size_t largest_payload;
    struct counters *counters; /* of its file; or NULL */

    /* Takes over a request with the right key, which nothing else about has been checked. */
    void (*serve)(struct service *service, struct request *request);

    /* Does what is due, and returns when to be called again; perhaps NEVER. It is also called once
     * somebody has set `*attention` and rung this process's doorbell. Both may be NULL. */
    int64_t (*tend)(struct service *service);
    atomic_bool *attention;

    /* The I/O thread's. */
    int64_t due;
    UT_hash_handle hh;
};

/* Returns 0 or an errno value. One thread at a time may add or remove. */
int io_thread_add(struct service *service);

/* Once this returns, the service is not called again. */
void io_thread_remove(struct service *service);

/* Has the I/O thread send a reply. For a worker that a service gave the request to. */
void io_thread_reply(struct request *request);

/* For `serve`: counts a request that is unsound, and replies with EPROTO. */
void io_thread_refuse(struct service *service, struct request *request);

/* How many requests that concern no one file have been dropped since this was last asked. */
int64_t io_thread_take_dropped(void);

/* For `serve`: has a worker answer a request, and then replies. Without memory, it refuses it. */
void io_thread_delegate(struct request *request, void (*answer)(struct request *),
                        struct workers *workers, struct task_group *group);

#endif
