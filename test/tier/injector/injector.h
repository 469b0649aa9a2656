/* A library to preload, which makes Cistern's calls of the C library fail, stall, or kill the
 * process. Calls by MPI, UCX, ROMIO and the program are left alone. injection.py sets it up:
 *
 *     INJECTOR_JOURNAL   a file, to which each process appends what it counted and what it struck
 *     INJECTOR_CODE      where ROMIO, tier_evict and drain_part start and end in the product's file
 *     INJECTOR_FAULT     optional: a fault that is armed for the whole life of the process
 *
 * A fault is "LABEL MANNER CALL PHASE NUMBER RANK". CALL and PHASE may be "any", and RANK -1. */
#ifndef CISTERN_TEST_INJECTOR_H
#define CISTERN_TEST_INJECTOR_H

#include <stdbool.h>
#include <stddef.h>

/* ---- For a program to look up. One thread at a time. ---- */

void injector_arm(const char *fault);
void injector_disarm(void);

/* Says what the program is doing: "write", "sync", "close" or "other". */
void injector_enter(const char *phase);

/* ---- For calls.c ---- */

enum call {
    CALL_ALLOCATION,
    CALL_JSON_ALLOCATION,
    CALL_SQLITE_ALLOCATION,
    CALL_READ,
    CALL_WRITE,
    CALL_FSYNC,
    CALL_RENAME,
    CALL_REMOVAL, /* unlink and ftruncate */
    CALL_ANY      /* but an allocation */
};

struct attempt {
    enum call call;
    const void *caller;
    int descriptor; /* or -1 */
    size_t length;  /* of a transfer that may be cut short; or 0 */
    bool fatal;     /* once the call has been made, call injector_kill */
};

/* Returns false, with errno set, if the call is to fail. It may lessen the length. */
bool injector_allows(struct attempt *attempt);
_Noreturn void injector_kill(void);

/* ---- origin.c: whose code an address is in ---- */

enum origin { ORIGIN_FOREIGN, ORIGIN_CISTERN, ORIGIN_JSON, ORIGIN_SQLITE };

void origin_learn(const char *code);
enum origin origin_of(const void *address);

enum errand { ERRAND_NONE, ERRAND_DRAIN, ERRAND_EVICTION };

/* What the calling thread's stack shows. An eviction may include a drain. */
enum errand origin_errand(void);

/* The innermost callers in Cistern, as offsets for addr2line. */
void origin_trace(char *text, size_t size);

#endif
