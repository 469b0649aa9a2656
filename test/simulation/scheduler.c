#include "test/simulation/scheduler.h"

#include "cache/page/internal.h"
#include "test/unit/random.h"

#include <criterion/criterion.h>
#include <ucontext.h>

enum { MOST_THREADS = 16 * MOST_RANKS, STACK_SIZE = 256 * 1024, MOST_TURNS = 5000000 };

struct thread {
    ucontext_t context;
    void *(*run)(void *);
    void *argument;
    int rank, ended;
    int speed; /* its share of the turns */

    int seen;
    const int *word; /* that it waits for, or NULL */
    int64_t deadline;
};

static struct thread threads[MOST_THREADS], *running;
static char stacks[MOST_THREADS][STACK_SIZE];
static int thread_count;
static ucontext_t scheduler;
static unsigned random_state;
static int64_t now, idle_time;

/* The page cache's only variable, as each rank's process has it. */
static struct open_caches processes[MOST_RANKS];

int scheduler_rank(void)
{
    return running->rank;
}

int64_t scheduler_idle_time(void)
{
    return idle_time;
}

int64_t draw(int64_t end)
{
    return random_in(&random_state, 0, end);
}

void scheduler_await(const int *word, int64_t deadline)
{
    running->word = word;
    running->seen = word ? *word : 0;
    running->deadline = deadline;
    swapcontext(&running->context, &scheduler);
}

void scheduler_pause(int64_t duration)
{
    scheduler_await(NULL, now + duration);
}

/* Some threads are far slower than others, for a while, so that a rare order is not that rare. */
static int draw_speed(void)
{
    return 1 << 4 * draw(3);
}

static void begin(void)
{
    running->run(running->argument);
    running->ended = true;
    scheduler_await(NULL, NEVER);
}

static int add_thread(int rank, void *(*run)(void *), void *argument)
{
    cr_assert_lt(thread_count, MOST_THREADS);
    struct thread *thread = &threads[thread_count];

    *thread =
        (struct thread){.run = run, .argument = argument, .rank = rank, .speed = draw_speed()};
    getcontext(&thread->context);
    thread->context.uc_stack = (stack_t){.ss_sp = stacks[thread_count], .ss_size = STACK_SIZE};
    makecontext(&thread->context, begin, 0);
    return thread_count++;
}

/* NULL if all wait for something other than the clock. */
static struct thread *choose(void)
{
    for (;;) {
        struct thread *chosen = NULL;
        int64_t speeds = 0, next = NEVER;

        for (struct thread *each = threads; each < threads + thread_count; each++) {
            bool ready = each->deadline <= now || (each->word && *each->word != each->seen);

            if (ready && draw(speeds += each->speed) < each->speed)
                chosen = each;
            next = smaller(next, each->deadline);
        }
        if (chosen || next == NEVER)
            return chosen;
        idle_time += next - now;
        now = next;
    }
}

void scheduler_run(unsigned seed, int ranks, void *(*program)(void *))
{
    random_state = seed;
    now = SECOND;
    idle_time = thread_count = 0;
    for (int rank = 0; rank < ranks; rank++) {
        processes[rank] = (struct open_caches){.mutex = PTHREAD_MUTEX_INITIALIZER};
        add_thread(rank, program, NULL);
    }
    for (int turn = 0; (running = choose()); turn++) {
        if (turn == MOST_TURNS)
            cr_assert_fail("seed %u does not end", seed);
        now += draw(4 * MICROSECOND);
        if (draw(50) == 0)
            running->speed = draw_speed();
        open_caches = processes[running->rank];
        swapcontext(&scheduler, &running->context);
        processes[running->rank] = open_caches;
        if (running->word == (const int *)&open_caches.mutex)
            running->word = (const int *)&processes[running->rank].mutex;
    }
    for (int i = 0; i < thread_count; i++)
        cr_assert(threads[i].ended, "seed %u deadlocks", seed);
}

/* ---- What the page cache calls. A mutex is a flag, and a condition counts its signals. ---- */

int __wrap_clock_gettime(clockid_t clock, struct timespec *time)
{
    (void)clock;
    now++;
    *time = (struct timespec){now / SECOND, now % SECOND};
    return 0;
}

int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                          void *argument)
{
    (void)attributes;
    *thread = (pthread_t)add_thread(running->rank, run, argument);
    return 0;
}

int __wrap_pthread_setname_np(pthread_t thread, const char *name)
{
    (void)thread, (void)name;
    return 0;
}

int __wrap_pthread_join(pthread_t thread, void **result)
{
    (void)result;
    while (!threads[thread].ended)
        scheduler_await(&threads[thread].ended, NEVER);
    return 0;
}

int __wrap_pthread_mutex_lock(int *held)
{
    scheduler_pause(0);
    while (*held)
        scheduler_await(held, NEVER);
    *held = true;
    return 0;
}

int __wrap_pthread_mutex_unlock(int *held)
{
    if (!*held)
        cr_assert_fail("a mutex that is not held is unlocked");
    *held = false;
    return 0;
}

int __wrap_pthread_cond_wait(int *signals, int *held)
{
    __wrap_pthread_mutex_unlock(held);
    scheduler_await(signals, NEVER);
    return __wrap_pthread_mutex_lock(held);
}

int __wrap_pthread_cond_broadcast(int *signals)
{
    ++*signals;
    return 0;
}

int __wrap_pthread_cond_signal(int *signals)
{
    return __wrap_pthread_cond_broadcast(signals);
}
