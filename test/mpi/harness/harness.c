#include "test/mpi/harness/harness.h"

#include <errno.h>
#include <inttypes.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

int rank;
enum site site = SITE_LOCAL;

static _Thread_local char last_note[256];

void note(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(last_note, sizeof last_note, format, arguments);
    va_end(arguments);
}

void fail(const char *source, int line, const char *format, ...)
{
    char reason[2048];
    int started, ended;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(reason, sizeof reason, format, arguments);
    va_end(arguments);
    dprintf(STDOUT_FILENO, "%s:%d: rank %d: %s%s%s\n", source, line, rank, reason,
            *last_note ? "; during " : "", last_note);
    pause_for(0.1); /* the launcher drops output that it has not read when a rank ends */
    MPI_Initialized(&started);
    MPI_Finalized(&ended);
    if (started && !ended)
        MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE); /* or other nodes wait out their time limit */
    _exit(EXIT_FAILURE);
}

void check_equal(const char *source, int line, const char *what, int64_t actual, int64_t expected)
{
    if (actual != expected)
        fail(source, line, "%s is %" PRId64 ", not %" PRId64, what, actual, expected);
}

void check_range(const char *source, int line, const char *what, int64_t actual, int64_t least,
                 int64_t most)
{
    if (actual < least)
        fail(source, line, "%s is %" PRId64 ", below %" PRId64, what, actual, least);
    if (actual > most)
        fail(source, line, "%s is %" PRId64 ", above %" PRId64, what, actual, most);
}

void check_class(const char *source, int line, const char *call, int code, int class)
{
    int actual = MPI_SUCCESS;
    if (code != MPI_SUCCESS)
        MPI_Error_class(code, &actual);
    if (actual == class)
        return;

    char got[MPI_MAX_ERROR_STRING], wanted[MPI_MAX_ERROR_STRING];
    int length;
    MPI_Error_string(code, got, &length);
    MPI_Error_string(class, wanted, &length);
    fail(source, line, "%s gave \"%s\", not \"%s\"", call, got, wanted);
}

/* MPI_Barrier spins. A rank that has long to wait had better leave the core to the others. */
void barrier(void)
{
    MPI_Request request;
    double start = seconds_now();
    MPI_Ibarrier(MPI_COMM_WORLD, &request);
    for (int done = 0; MPI_Test(&request, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && !done;)
        if (seconds_now() - start > 0.01)
            pause_for(0.0005);
}

int64_t sum_over_ranks(int64_t value)
{
    MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
    return value;
}

void *allocate(int64_t length)
{
    void *memory = calloc(most_of(length, 1), 1);
    expect(memory != NULL);
    return memory;
}

double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

void pause_for(double seconds)
{
    int64_t nanoseconds = (int64_t)(seconds * 1e9);
    struct timespec left = {nanoseconds / 1000000000, nanoseconds % 1000000000};
    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
}

void run_shell(const char *command)
{
    char *words[] = {"sh", "-c", (char *)command, NULL}, *environment[] = {NULL};
    pid_t child;
    int status;
    expect_equal(posix_spawn(&child, "/bin/sh", NULL, NULL, words, environment), 0);
    expect_equal(waitpid(child, &status, 0), child);
    if (status != 0)
        fail(HERE, "`%s` failed", command);
}
