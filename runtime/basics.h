/* Arithmetic and time, for every layer. */
#ifndef CISTERN_RUNTIME_BASICS_H
#define CISTERN_RUNTIME_BASICS_H

#include <stddef.h>
#include <stdint.h>
#include <time.h>

#define KIB INT64_C(1024)
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)
#define TIB (1024 * GIB)

#define LARGEST_OFFSET (INT64_C(1) << 62) /* leaves room for sums and rounding */

#define MICROSECOND INT64_C(1000)
#define MILLISECOND (1000 * MICROSECOND)
#define SECOND (1000 * MILLISECOND)
#define NEVER INT64_MAX

/* Bytes from `start` up to but not including `end`. */
struct extent {
    int64_t start, end;
};

/* The structure of which `pointer` is a member. */
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

static inline int64_t smaller(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t larger(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

static inline int64_t extent_length(struct extent extent)
{
    return extent.end - extent.start;
}

static inline int64_t round_down(int64_t value, int64_t unit)
{
    return value - value % unit;
}

static inline int64_t round_up(int64_t value, int64_t unit)
{
    return round_down(value + unit - 1, unit);
}

/* One step of a 64-bit hash. Parity's ids, which are stored, depend on it. */
static inline uint64_t hash_word(uint64_t hash, int64_t word)
{
    hash = (hash ^ (uint64_t)word) * UINT64_C(0x9E3779B97F4A7C15);
    return hash ^ hash >> 29;
}

static inline int64_t nanoseconds(struct timespec time)
{
    return time.tv_sec * SECOND + time.tv_nsec;
}

static inline struct timespec timespec_of(int64_t time)
{
    int64_t fraction = (time % SECOND + SECOND) % SECOND;

    return (struct timespec){(time - fraction) / SECOND, fraction};
}

/* Positive, never decreasing, and comparable among the processes of one node only. */
static inline int64_t clock_now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return nanoseconds(time);
}

static inline void clock_sleep(int64_t duration)
{
    struct timespec left = {duration / SECOND, duration % SECOND};

    while (duration > 0 && nanosleep(&left, &left) != 0)
        continue;
}

/* The date, as file systems stamp it. */
static inline int64_t clock_wall(void)
{
    struct timespec time;

    clock_gettime(CLOCK_REALTIME, &time);
    return nanoseconds(time);
}

#endif
