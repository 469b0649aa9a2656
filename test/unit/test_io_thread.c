/* The process calls its own listener, over each transport. */

#include <criterion/criterion.h>

#include "runtime/basics.h"
#include "runtime/io_thread.h"
#include "runtime/shared_memory.h"
#include "runtime/workers.h"
#include "test/unit/random.h"

#include <poll.h>
#include <string.h>

enum { LARGEST = 1 << 20 };

static struct network network;
static struct counters counters;
static _Atomic int64_t served, tended;
static atomic_bool attention;
static char payload[LARGEST + 1];

static void echo(struct service *service, struct request *request)
{
    (void)service;
    served++;
    request->message.value++;
    request->reply = request->payload;
    request->reply_size = request->payload_size;
    request->payload = NULL;
    listener_reply(request);
}

/* Asks to be called again, but only the first time. */
static int64_t tend(struct service *service)
{
    (void)service;
    return ++tended == 1 ? clock_now() + MILLISECOND : NEVER;
}

static struct service service = {.credentials = {.service = 7, .key = {11, 13}},
                                 .largest_payload = LARGEST,
                                 .counters = &counters,
                                 .serve = echo,
                                 .tend = tend,
                                 .attention = &attention};

static void start(enum transport transport)
{
    unsigned seed = 1;
    int level;

    random_fill(&seed, payload, sizeof payload);
    setenv("UCX_TLS", "tcp,self", true);
    setenv("UCX_NET_DEVICES", "lo", true);
    MPI_Init_thread(NULL, NULL, MPI_THREAD_MULTIPLE, &level);
    transport_allow_mpi(level == MPI_THREAD_MULTIPLE);
    cr_assert_eq(io_thread_add(&service), 0);
    cr_assert_eq(network_open(&network, transport, MPI_COMM_SELF, 0), 0);
}

static void stop(void)
{
    if (network.addresses)
        io_thread_remove(&service);
}

TestSuite(io_thread, .fini = stop, .timeout = 60);

#define TEST_OVER(transport, name, body)                   \
    Test(io_thread, name)                                  \
    {                                                      \
        if (!transport_is_built(transport))                \
            cr_skip_test("the transport is not built in"); \
        start(transport);                                  \
        body();                                            \
    }

#define TRANSPORT_TEST(name)                        \
    static void name(void);                         \
    TEST_OVER(TRANSPORT_UCX, name##_over_ucx, name) \
    TEST_OVER(TRANSPORT_MPI, name##_over_mpi, name) \
    static void name(void)

static void *make_call(void *call)
{
    struct port *port = port_take(network.transport);

    port_send(port, network_address(&network, 0), call);
    port_wait(port);
    port_return(port);
    return NULL;
}

static void expect_echo(size_t size)
{
    static char reply[LARGEST];
    struct call call = {.message = {.credentials = service.credentials, .value = 41},
                        .payload = payload,
                        .payload_size = size,
                        .reply = memset(reply, 0, size),
                        .reply_size = size};

    make_call(&call);
    cr_assert_eq(call.message.error, 0);
    cr_expect_eq(call.message.value, 42);
    cr_expect_eq(memcmp(reply, payload, size), 0);
}

static void await_count(_Atomic int64_t *counter, int64_t expected)
{
    for (int64_t deadline = clock_now() + 20 * SECOND;
         *counter < expected && clock_now() < deadline;)
        poll(NULL, 0, 1);
    cr_assert_eq(*counter, expected);
}

/* No reply comes, so the call and its thread last as long as the process. */
static void send_in_vain(struct credentials credentials, size_t size)
{
    static struct call call;
    pthread_t thread;

    call = (struct call){.message.credentials = credentials, .payload = payload};
    call.payload_size = size;
    cr_assert_eq(thread_start(&thread, "caller", make_call, &call), 0);
    pthread_detach(thread);
}

static void expect_dropped(struct credentials credentials, size_t size)
{
    send_in_vain(credentials, size);
    await_count(&counters.value[COUNT_MESSAGES_DROPPED], 1);
    expect_echo(8);
    cr_expect_eq(served, 1);
}

TRANSPORT_TEST(answers_a_request_with_the_right_key)
{
    expect_echo(0);
    expect_echo(4096);
    expect_echo(4097);
    expect_echo(LARGEST);
    cr_expect_eq(served, 4);
    cr_expect_eq(counters.value[COUNT_MESSAGES_DROPPED], 0);
}

TRANSPORT_TEST(drops_a_key_whose_first_half_is_wrong)
{
    struct credentials credentials = service.credentials;

    credentials.key[0] ^= 1;
    expect_dropped(credentials, 8);
}

TRANSPORT_TEST(drops_a_key_whose_second_half_is_wrong)
{
    struct credentials credentials = service.credentials;

    credentials.key[1] ^= UINT64_C(1) << 63;
    expect_dropped(credentials, LARGEST);
}

TRANSPORT_TEST(drops_and_counts_a_request_for_no_service)
{
    struct credentials credentials = service.credentials;
    int64_t dropped = 0;

    credentials.service ^= 1;
    send_in_vain(credentials, 8);
    for (int64_t deadline = clock_now() + 20 * SECOND; !dropped && clock_now() < deadline;
         poll(NULL, 0, 1))
        dropped = io_thread_take_dropped();
    cr_expect_eq(dropped, 1);
    expect_echo(8);
    cr_expect_eq(served, 1);
    cr_expect_eq(io_thread_take_dropped(), 0);
}

TRANSPORT_TEST(drops_an_oversized_payload)
{
    expect_dropped(service.credentials, LARGEST + 1);
}

TRANSPORT_TEST(tends_a_service_at_the_doorbell_and_when_it_is_due)
{
    attention = true;
    doorbell_ring(OWN_DOORBELL);
    await_count(&tended, 2);
    expect_echo(8);
    cr_expect_eq(tended, 2);
    cr_expect_not(attention);
}
