#include "test/simulation/network.h"

#include "runtime/buffers.h"
#include "runtime/io_thread.h"
#include "runtime/shared_memory.h"
#include "runtime/workers.h"
#include "test/simulation/scheduler.h"

#include <criterion/criterion.h>
#include <string.h>
#include <utlist.h>

struct port {
    int awaited;
};

struct letter {
    struct request request;
    struct call *call;
    struct port *port;
};

static struct process {
    struct team team;
    int doorbells[MOST_RANKS];

    pthread_t io_thread;
    pthread_mutex_t mutex;    /* as in io_thread.c */
    struct service *services; /* linked through hh.next */
    struct request *inbox;
    int rings;
} processes[MOST_RANKS];

static struct member members[MOST_RANKS];
static int leaders[MOST_RANKS], addresses[MOST_RANKS];

/* A node's communicator is its number. */
static struct meeting {
    int size, arrived, held;
    void *buffers[MOST_RANKS];
} meetings[MOST_RANKS + 1];

static struct process *own_process(void)
{
    return &processes[scheduler_rank()];
}

const struct team *network_team(void)
{
    return &own_process()->team;
}

void network_build(int ranks, int nodes)
{
    meetings[MOST_RANKS] = (struct meeting){.size = ranks};
    for (int rank = 0; rank < ranks; rank++) {
        struct process *process = &processes[rank];
        int node = rank % nodes, local_size = (ranks - node + nodes - 1) / nodes;

        members[rank] = (struct member){.leader = node, .local_rank = rank / nodes};
        leaders[rank] = addresses[rank] = rank;
        meetings[node] = (struct meeting){.size = local_size};
        *process = (struct process){.team = {.rank = rank,
                                             .size = ranks,
                                             .members = members,
                                             .nodes = nodes,
                                             .leaders = leaders,
                                             .node = node,
                                             .local_size = local_size,
                                             .doorbells = process->doorbells}};
        for (int i = 0; i < local_size; i++)
            process->doorbells[i] = node + i * nodes;
    }
}

/* ---- transport.h ---- */

struct address network_address(const struct network *network, int rank)
{
    (void)network;
    return (struct address){&addresses[rank], sizeof *addresses};
}

struct port *port_take(enum transport transport)
{
    (void)transport;
    return calloc(1, sizeof(struct port));
}

void port_return(struct port *port)
{
    free(port);
}

void port_send(struct port *port, struct address address, struct call *call)
{
    struct process *process = &processes[*(const int *)address.bytes];
    struct letter *letter = malloc(sizeof *letter);

    scheduler_pause(draw(8) ? 0 : draw(300 * MICROSECOND));
    *letter = (struct letter){
        .request = {.message = call->message, .payload_size = call->payload_size}, call, port};
    if (call->payload_size)
        letter->request.payload =
            memcpy(malloc(call->payload_size), call->payload, call->payload_size);
    port->awaited++;
    LL_APPEND(process->inbox, &letter->request);
    process->rings++;
}

void port_wait(struct port *port)
{
    while (port->awaited)
        scheduler_await(&port->awaited, NEVER);
    scheduler_pause(draw(8) ? 0 : draw(300 * MICROSECOND));
}

void listener_reply(struct request *request)
{
    struct letter *letter = CONTAINER_OF(request, struct letter, request);

    cr_assert(!request->message.error && request->reply_size == letter->call->reply_size);
    letter->call->message = request->message;
    if (request->reply_size)
        memcpy(letter->call->reply, request->reply, request->reply_size);
    letter->port->awaited--;
    free(request->payload);
    buffer_return(request->reply);
    free(letter);
}

/* ---- io_thread.h ---- */

void __wrap_doorbell_ring(int doorbell)
{
    processes[doorbell == OWN_DOORBELL ? scheduler_rank() : doorbell].rings++;
}

void io_thread_reply(struct request *request)
{
    listener_reply(request);
}

static void serve_any(struct process *process)
{
    struct request **link = &process->inbox;

    while ((*link)->next && draw(2))
        link = &(*link)->next;
    struct request *request = *link;
    *link = request->next;
    for (struct service *service = process->services; service; service = service->hh.next) {
        if (credentials_match(&service->credentials, &request->message.credentials)) {
            service->serve(service, request);
            return;
        }
    }
    cr_assert_fail("a message of kind %u came for a file that is closed", request->message.kind);
}

static void *run_io_thread(void *argument)
{
    struct process *process = argument;

    while (process->services) {
        int64_t due = NEVER;

        pthread_mutex_lock(&process->mutex);
        int rings = process->rings;
        if (process->inbox)
            serve_any(process);
        for (struct service *service = process->services; service; service = service->hh.next) {
            if (atomic_exchange(service->attention, false) || service->due <= clock_now())
                service->due = service->tend(service);
            due = smaller(due, service->due);
        }
        pthread_mutex_unlock(&process->mutex);
        if (!process->inbox && process->rings == rings && process->services)
            scheduler_await(&process->rings, due);
    }
    return NULL;
}

void io_thread_refuse(struct service *service, struct request *request)
{
    (void)service;
    cr_assert_fail("a request of kind %u is unsound", request->message.kind);
}

int io_thread_add(struct service *service)
{
    struct process *process = own_process();

    pthread_mutex_lock(&process->mutex);
    service->due = NEVER;
    service->hh.next = process->services;
    process->services = service;
    pthread_mutex_unlock(&process->mutex);
    return service->hh.next ? 0 : thread_start(&process->io_thread, "io", run_io_thread, process);
}

void io_thread_remove(struct service *service)
{
    struct process *process = own_process();

    pthread_mutex_lock(&process->mutex);
    cr_assert_eq(service, process->services, "files close in the reverse of their order");
    process->services = service->hh.next;
    pthread_mutex_unlock(&process->mutex);
    process->rings++;
    if (!process->services)
        pthread_join(process->io_thread, NULL);
}

/* ---- MPI. Reductions are in place, and take the largest. ---- */

/* Returns the meeting to the last rank to arrive, before any other goes on; to those, NULL. */
static struct meeting *meet(MPI_Comm comm, void *buffer)
{
    bool all = comm == MPI_COMM_WORLD;
    struct meeting *meeting = &meetings[all ? MOST_RANKS : comm];

    meeting->buffers[all ? scheduler_rank() : members[scheduler_rank()].local_rank] = buffer;
    if (++meeting->arrived < meeting->size) {
        scheduler_await(&meeting->held, NEVER);
        return NULL;
    }
    meeting->arrived = 0;
    meeting->held++;
    return meeting;
}

static void spread(const struct meeting *meeting, const void *buffer, size_t size)
{
    for (int i = 0; i < meeting->size; i++)
        memmove(meeting->buffers[i], buffer, size);
}

int PMPI_Barrier(MPI_Comm comm)
{
    meet(comm, NULL);
    return MPI_SUCCESS;
}

int PMPI_Bcast(void *buffer, int count, MPI_Datatype type, int root, MPI_Comm comm)
{
    const struct meeting *meeting = meet(comm, buffer);

    cr_assert_eq(type, MPI_BYTE);
    if (meeting)
        spread(meeting, meeting->buffers[root], (size_t)count);
    return MPI_SUCCESS;
}

int PMPI_Allreduce(const void *from, void *to, int count, MPI_Datatype type, MPI_Op operation,
                   MPI_Comm comm)
{
    const struct meeting *meeting = meet(comm, to);
    bool wide = type == MPI_INT64_T;

    cr_assert(from == MPI_IN_PLACE && operation == MPI_MAX && (wide || type == MPI_INT));
    if (!meeting)
        return MPI_SUCCESS;
    for (void *const *other = meeting->buffers; other < meeting->buffers + meeting->size; other++) {
        for (int i = 0; i < count; i++) {
            if (wide)
                ((int64_t *)to)[i] = larger(((int64_t *)to)[i], ((int64_t *)*other)[i]);
            else
                ((int *)to)[i] = (int)larger(((int *)to)[i], ((int *)*other)[i]);
        }
    }
    spread(meeting, to, (size_t)count * (wide ? sizeof(int64_t) : sizeof(int)));
    return MPI_SUCCESS;
}

int agree_on_error(MPI_Comm comm, int error)
{
    cr_assert_eq(error, 0, "nothing fails in a simulation");
    PMPI_Barrier(comm);
    return 0;
}
