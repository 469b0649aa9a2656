/* What every test program shares: main(), the checks, and a few conveniences.
 *
 * A program is a table of cases, and is as plain an MPI program as a user's:
 *
 *     program --list        prints each case with the sites where it is to run
 *     program CASE [SITE]   runs one case, on four ranks, in the working folder
 *
 * A check that fails prints why and ends the job. Any thread may check.
 */
#ifndef CISTERN_TEST_HARNESS_H
#define CISTERN_TEST_HARNESS_H

#include <mpi.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define KIB INT64_C(1024)
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)
#define COUNT_OF(array) ((int)(sizeof(array) / sizeof((array)[0])))

/* What test/run.py gives a case, which may change the settings before its first open. */
#ifndef RANKS
#define RANKS 4
#endif
#define PAGE (64 * KIB)
#define POOL MIB

enum site {
    SITE_LOCAL = 1, /* one node */
    SITE_PFS = 2,   /* even ranks on one node, odd ranks on another; a coherent file system */
    SITE_LOOSE = 4, /* the same, on a file system whose clients may be out of date */
};

struct test_case {
    const char *name;
    void (*run)(void);            /* between MPI_Init and MPI_Finalize */
    void (*before_init)(void);    /* optional */
    void (*after_finalize)(void); /* optional */
    int sites;                    /* by default SITE_LOCAL | SITE_PFS */
    bool threads;                 /* ask for MPI_THREAD_MULTIPLE; others call plain MPI_Init */
};

#define CASE(function) .name = #function, .run = function

/* Each program defines this table, and ends it with a case that has no name. */
extern const struct test_case test_cases[];

extern int rank;
extern enum site site;

#define HERE __FILE__, __LINE__
#define expect(condition) ((condition) ? (void)0 : fail(HERE, "expected %s", #condition))
#define expect_equal(actual, expected) check_equal(HERE, #actual, actual, expected)
#define expect_between(actual, least, most) check_range(HERE, #actual, actual, least, most)
#define expect_at_least(actual, least) expect_between(actual, least, INT64_MAX)
#define expect_class(call, class) check_class(HERE, #call, call, class)
#define expect_success(call) expect_class(call, MPI_SUCCESS)

_Noreturn void fail(const char *source, int line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void check_equal(const char *source, int line, const char *what, int64_t actual, int64_t expected);
void check_range(const char *source, int line, const char *what, int64_t actual, int64_t least,
                 int64_t most);
void check_class(const char *source, int line, const char *call, int code, int class);

/* Says what the case is doing. The last such note is printed if a check fails. */
void note(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Collective over all ranks. */
void barrier(void);
int64_t sum_over_ranks(int64_t value);

/* These make no MPI call, so MPI makes no progress during them. */
void *allocate(int64_t length); /* zeroed */
double seconds_now(void);
void pause_for(double seconds);
void run_shell(const char *command); /* which must succeed; it inherits no variable */

static inline int64_t least_of(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t most_of(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

#endif
