/* Counts Cistern's calls, and decides which of them the armed fault strikes. */
#include "test/tier/injector/injector.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

enum { MEMORY_PAGE = 4096 };

enum manner {
    MANNER_COUNT,
    MANNER_FAIL,      /* call NUMBER fails, with ENOMEM or EIO */
    MANNER_FULL,      /* call NUMBER fails, with ENOSPC */
    MANNER_SHORT,     /* every transfer moves only some of its bytes */
    MANNER_INTERRUPT, /* every call fails with EINTR before it succeeds */
    MANNER_STALL,     /* for NUMBER seconds, no call on a file in the working folder returns */
    MANNER_KILL_RANK, /* at call NUMBER */
    MANNER_KILL_JOB
};

enum phase {
    PHASE_OTHER,
    PHASE_WRITE,
    PHASE_SYNC,
    PHASE_CLOSE,
    PHASE_DRAIN,
    PHASE_EVICTION,
    PHASE_ANY
};

static const char *const manners[] = {"count", "fail",      "full",     "short", "interrupt",
                                      "stall", "kill_rank", "kill_job", NULL};
static const char *const calls[] = {
    "allocation", "json_allocation", "sqlite_allocation", "read", "write",
    "fsync",      "rename",          "removal",           "any",  NULL};
static const char *const phases[] = {"other", "write",    "sync", "close",
                                     "drain", "eviction", "any",  NULL};

static struct {
    char label[64];
    enum manner manner;
    enum call call;
    enum phase phase;
    long number;
} fault;

static atomic_bool armed;
static _Atomic enum phase program_phase;
static atomic_long counts[PHASE_ANY][CALL_ANY], matches, strikes, stalled_until;
static int journal = -1, rank;

static int find_word(const char *const *words, const char *word)
{
    for (int i = 0; word && words[i]; i++)
        if (strcmp(words[i], word) == 0)
            return i;
    abort();
}

void injector_enter(const char *phase)
{
    program_phase = find_word(phases, phase);
}

void injector_arm(const char *description)
{
    char copy[256], *rest = copy;

    snprintf(copy, sizeof copy, "%s", description);
    snprintf(fault.label, sizeof fault.label, "%s", strsep(&rest, " "));
    fault.manner = find_word(manners, strsep(&rest, " "));
    fault.call = find_word(calls, strsep(&rest, " "));
    fault.phase = find_word(phases, strsep(&rest, " "));
    if (!rest)
        abort();
    fault.number = strtol(rest, &rest, 10);
    long victim = strtol(rest, NULL, 10);
    matches = strikes = stalled_until = 0;
    armed = victim < 0 || victim == rank;
}

void injector_disarm(void)
{
    if (!atomic_exchange(&armed, false))
        return;
    for (int phase = 0; phase < PHASE_ANY; phase++) {
        for (int call = 0; call < CALL_ANY; call++) {
            long count = atomic_exchange(&counts[phase][call], 0);

            if (count && fault.manner == MANNER_COUNT)
                dprintf(journal, "counted %d %s %s %ld\n", rank, phases[phase], calls[call], count);
        }
    }
    dprintf(journal, "strikes %d %s %ld\n", rank, fault.label, (long)strikes);
}

__attribute__((constructor)) static void start(void)
{
    const char *path = getenv("INJECTOR_JOURNAL"), *code = getenv("INJECTOR_CODE");
    const char *launched_as = getenv("PMI_RANK"), *description = getenv("INJECTOR_FAULT");

    if (!path || !code || (journal = open(path, O_WRONLY | O_APPEND | O_CLOEXEC)) < 0)
        abort();
    rank = launched_as ? (int)strtol(launched_as, NULL, 10) : 0;
    dprintf(journal, "process %d %d\n", rank, getpid());
    origin_learn(code);
    if (description)
        injector_arm(description);
}

__attribute__((destructor)) static void stop(void)
{
    injector_disarm();
}

/* Each job has a journal of its own, and its nodes share one range of process ids. */
void injector_kill(void)
{
    FILE *file = fault.manner == MANNER_KILL_JOB ? fopen(getenv("INJECTOR_JOURNAL"), "r") : NULL;

    for (char line[256]; file && fgets(line, sizeof line, file);) {
        long process = strncmp(line, "process ", 8) ? 0 : strtol(strrchr(line, ' '), NULL, 10);

        if (process > 1 && process != getpid())
            kill((pid_t)process, SIGKILL);
    }
    raise(SIGKILL);
    abort();
}

static void note_strike(enum phase phase)
{
    char trace[160];

    if (strikes++ == 0) {
        origin_trace(trace, sizeof trace);
        dprintf(journal, "struck %d %s %s%s\n", rank, fault.label, phases[phase], trace);
    }
}

static bool is_regular(int descriptor)
{
    struct stat status;

    return fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode);
}

static bool is_in_working_folder(int descriptor)
{
    char link[32], folder[PATH_MAX], path[PATH_MAX] = "";

    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    return getcwd(folder, sizeof folder) && readlink(link, path, sizeof path - 1) > 0 &&
           strncmp(path, folder, strlen(folder)) == 0;
}

static long milliseconds_now(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void stall(bool may_begin, enum phase phase)
{
    if (may_begin && atomic_compare_exchange_strong(&stalled_until, &(long){0},
                                                    milliseconds_now() + 1000 * fault.number))
        note_strike(phase);
    while (milliseconds_now() < stalled_until)
        usleep(50000);
}

/* SQLite takes EINTR from fsync as a failure. No file system that may hold a tier gives it. */
static bool interrupts(const struct attempt *attempt, enum origin origin)
{
    static _Thread_local bool interrupted;

    if (attempt->descriptor < 0 || (origin == ORIGIN_SQLITE && attempt->call == CALL_FSYNC))
        return false;
    return interrupted = !interrupted;
}

/* Returns an errno value, or 0. */
static int strike(struct attempt *attempt, enum origin origin, enum phase phase)
{
    switch (fault.manner) {
    case MANNER_FAIL:
    case MANNER_FULL:
        if (++matches != fault.number)
            return 0;
        note_strike(phase);
        return attempt->call < CALL_READ ? ENOMEM : fault.manner == MANNER_FULL ? ENOSPC : EIO;
    case MANNER_SHORT:
        if (attempt->length > 1) {
            note_strike(phase);
            attempt->length = attempt->length * 2 / 3;
        }
        return 0;
    case MANNER_INTERRUPT:
        if (!interrupts(attempt, origin))
            return 0;
        note_strike(phase);
        return EINTR;
    case MANNER_KILL_RANK:
    case MANNER_KILL_JOB:
        if (++matches != fault.number)
            return 0;
        note_strike(phase);
        if (attempt->call != CALL_WRITE || attempt->length < 2 * MEMORY_PAGE)
            injector_kill();
        attempt->length = attempt->length / 2 / MEMORY_PAGE * MEMORY_PAGE;
        attempt->fatal = true;
        return 0;
    default:
        return 0;
    }
}

static int judge(struct attempt *attempt, enum origin origin)
{
    if (origin != ORIGIN_CISTERN && attempt->call == CALL_ALLOCATION)
        attempt->call = origin == ORIGIN_JSON ? CALL_JSON_ALLOCATION : CALL_SQLITE_ALLOCATION;
    /* A doorbell is a pipe, which has no disk to fail. */
    if (attempt->descriptor >= 0 && fault.manner != MANNER_INTERRUPT &&
        !is_regular(attempt->descriptor))
        return 0;

    /* A kill at an allocation leaves what one at the next of the other calls does. */
    bool is_moment = attempt->call >= CALL_READ;
    enum errand errand = is_moment ? origin_errand() : ERRAND_NONE;
    enum phase phase = errand == ERRAND_EVICTION ? PHASE_EVICTION
                       : errand == ERRAND_DRAIN  ? PHASE_DRAIN
                                                 : program_phase;
    bool is_meant = (fault.call == CALL_ANY ? is_moment : fault.call == attempt->call) &&
                    (fault.phase == PHASE_ANY || fault.phase == phase);

    counts[phase][attempt->call]++;
    if (fault.manner == MANNER_STALL && is_in_working_folder(attempt->descriptor))
        stall(is_meant, phase);
    return is_meant ? strike(attempt, origin, phase) : 0;
}

bool injector_allows(struct attempt *attempt)
{
    enum origin origin = armed ? origin_of(attempt->caller) : ORIGIN_FOREIGN;

    if (origin == ORIGIN_FOREIGN)
        return true;
    int before = errno, error = judge(attempt, origin);
    errno = error ? error : before;
    return !error;
}
