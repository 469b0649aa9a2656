#include "runtime/io_thread.h"

#include "runtime/basics.h"
#include "runtime/shared_memory.h"
#include "runtime/workers.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>

enum { REQUESTS_AT_A_TIME = 16 }; /* before the doorbell and the timers get their turn */

static struct {
    pthread_mutex_t mutex; /* the thread holds it except while it sleeps or polls */
    pthread_t thread;
    struct service *services;
    struct request *_Atomic answered; /* by workers */
    int64_t due;                      /* the earliest of the services' */
    struct counters counters;         /* for what belongs to no file */
} io = {.mutex = PTHREAD_MUTEX_INITIALIZER};

static struct service *find_service(const struct message *message)
{
    struct service *service;

    HASH_FIND(hh, io.services, &message->credentials.service, sizeof(uint64_t), service);
    return service;
}

static void count_dropped(const struct service *service)
{
    count(service && service->counters ? service->counters : &io.counters, COUNT_MESSAGES_DROPPED,
          1);
}

int64_t io_thread_take_dropped(void)
{
    return atomic_exchange(&io.counters.value[COUNT_MESSAGES_DROPPED], 0);
}

void io_thread_refuse(struct service *service, struct request *request)
{
    count_dropped(service);
    request->message.error = EPROTO;
    listener_reply(request);
}

static bool admit(const struct message *message, size_t payload_size)
{
    struct service *service = find_service(message);

    if (service && credentials_match(&message->credentials, &service->credentials) &&
        payload_size <= service->largest_payload)
        return true;
    count_dropped(service);
    return false;
}

void io_thread_reply(struct request *request)
{
    request->next = io.answered;
    while (!atomic_compare_exchange_weak(&io.answered, &request->next, request))
        continue;
    doorbell_ring(OWN_DOORBELL);
}

struct delegation {
    struct task task;
    struct request *request;
    void (*answer)(struct request *);
};

static void run_delegation(struct task *task, void *scratch)
{
    struct delegation delegation = *CONTAINER_OF(task, struct delegation, task);

    (void)scratch;
    free(task);
    delegation.answer(delegation.request);
    io_thread_reply(delegation.request);
}

void io_thread_delegate(struct request *request, void (*answer)(struct request *),
                        struct workers *workers, struct task_group *group)
{
    struct delegation *delegation = malloc(sizeof *delegation);

    if (delegation) {
        *delegation = (struct delegation){{.run = run_delegation, .group = group}, request, answer};
        workers_submit(workers, &delegation->task);
    } else {
        request->message.error = ENOMEM;
        listener_reply(request);
    }
}

static void tend_services(void)
{
    int64_t now = clock_now();

    for (struct request *request = atomic_exchange(&io.answered, NULL), *next; request;
         request = next) {
        next = request->next;
        listener_reply(request);
    }

    io.due = NEVER;
    for (struct service *service = io.services; service; service = service->hh.next) {
        if (service->tend && (atomic_exchange(service->attention, false) || service->due <= now))
            service->due = service->tend(service);
        io.due = smaller(io.due, service->due);
    }
}

/* Returns whether there may be more. */
static bool serve_requests(void)
{
    for (int served = 0; served < REQUESTS_AT_A_TIME; served++) {
        struct request *request = listener_receive(admit);
        if (!request)
            return false;
        struct service *service = find_service(&request->message);
        if (service) {
            service->serve(service, request);
        } else {
            request->message.error = EBADF; /* it was removed while the payload was on its way */
            listener_reply(request);
        }
    }
    return true;
}

static void *run(void *unused)
{
    struct pollfd events[2] = {{.fd = doorbell_listener(), .events = POLLIN}, {.events = POLLIN}};

    (void)unused;
    pthread_mutex_lock(&io.mutex);
    while (io.services) {
        struct alarm alarm = {.descriptor = -1};
        bool idle = !serve_requests() && listener_arm(&alarm);
        int64_t due = idle ? smaller(io.due, alarm.due) : 0;
        struct timespec timeout = timespec_of(larger(0, due - clock_now()));

        pthread_mutex_unlock(&io.mutex);
        events[1].fd = alarm.descriptor;
        ppoll(events, idle ? 2 : 1, due == NEVER ? NULL : &timeout, NULL);
        if (events[0].revents)
            doorbell_silence();
        pthread_mutex_lock(&io.mutex);
        if (events[0].revents || io.due <= clock_now())
            tend_services();
    }
    pthread_mutex_unlock(&io.mutex);
    return NULL;
}

int io_thread_add(struct service *service)
{
    struct descriptor_name doorbell;
    int error = doorbell_name(&doorbell);

    pthread_mutex_lock(&io.mutex);
    if (!error) {
        service->due = NEVER;
        HASH_ADD(hh, io.services, credentials.service, sizeof(uint64_t), service);
        error = HASH_WAS_ADDED(service) ? 0 : ENOMEM;
    }
    if (!error && HASH_COUNT(io.services) == 1) {
        io.due = NEVER;
        if ((error = thread_start(&io.thread, "cistern-io", run, NULL)))
            HASH_CLEAR(hh, io.services);
    }
    pthread_mutex_unlock(&io.mutex);
    return error;
}

void io_thread_remove(struct service *service)
{
    pthread_mutex_lock(&io.mutex);
    HASH_DEL(io.services, service);
    bool last = !io.services;
    pthread_mutex_unlock(&io.mutex);
    if (last) {
        doorbell_ring(OWN_DOORBELL);
        pthread_join(io.thread, NULL);
    }
}
