/* What one rank counts for one open file. Any thread may count. */
#ifndef CISTERN_RUNTIME_COUNTERS_H
#define CISTERN_RUNTIME_COUNTERS_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* X(enumerator, name in the statistics). Names are never changed or removed. */
#define COUNTERS(X)                                           \
    X(COUNT_READS, "reads")                                   \
    X(COUNT_WRITES, "writes")                                 \
    X(COUNT_BYTES_READ, "bytes_read")                         \
    X(COUNT_BYTES_WRITTEN, "bytes_written")                   \
    X(COUNT_HITS_OWN, "hits_own")                             \
    X(COUNT_HITS_NODE, "hits_node")                           \
    X(COUNT_HITS_REMOTE, "hits_remote")                       \
    X(COUNT_MISSES, "misses")                                 \
    X(COUNT_EVICTIONS, "evictions")                           \
    X(COUNT_BYPASS_BYTES, "bypass_bytes")                     \
    X(COUNT_PFS_READS, "pfs_reads")                           \
    X(COUNT_PFS_WRITES, "pfs_writes")                         \
    X(COUNT_PFS_BYTES_READ, "pfs_bytes_read")                 \
    X(COUNT_PFS_BYTES_WRITTEN, "pfs_bytes_written")           \
    X(COUNT_TIER_BYTES_READ, "tier_bytes_read")               \
    X(COUNT_TIER_REMOTE_BYTES_READ, "tier_remote_bytes_read") \
    X(COUNT_TIER_BYTES_WRITTEN, "tier_bytes_written")         \
    X(COUNT_SPILLED_BYTES, "spilled_bytes")                   \
    X(COUNT_MESSAGES, "messages")                             \
    X(COUNT_MESSAGES_DROPPED, "messages_dropped")             \
    X(COUNT_LOANS, "loans")                                   \
    X(COUNT_RECALLS, "recalls")                               \
    X(COUNT_LOCK_WAITS, "lock_waits")                         \
    X(COUNT_NANOSECONDS_BLOCKED, "nanoseconds_blocked")       \
    X(COUNT_NANOSECONDS_OPENING, "nanoseconds_opening")       \
    X(COUNT_NANOSECONDS_SYNCING, "nanoseconds_syncing")       \
    X(COUNT_NANOSECONDS_CLOSING, "nanoseconds_closing")

#define COUNTER_ENUMERATOR(enumerator, name) enumerator,
enum counter { COUNTERS(COUNTER_ENUMERATOR) COUNTER_KINDS };

/* Requests of up to 64 bytes, of up to 256, and so on by fours. The last class has no limit. */
enum { SIZE_CLASSES = 11 };

static inline int64_t size_class_limit(int size_class)
{
    return INT64_C(64) << 2 * size_class;
}

static inline int size_class_of(int64_t length)
{
    int size_class = 0;

    while (size_class < SIZE_CLASSES - 1 && length > size_class_limit(size_class))
        size_class++;
    return size_class;
}

struct counters {
    _Atomic int64_t value[COUNTER_KINDS];
    _Atomic int64_t read_sizes[SIZE_CLASSES], write_sizes[SIZE_CLASSES];
};

static inline void count(struct counters *counters, enum counter counter, int64_t amount)
{
    atomic_fetch_add_explicit(&counters->value[counter], amount, memory_order_relaxed);
}

static inline void count_request(struct counters *counters, bool write, int64_t length)
{
    _Atomic int64_t *sizes = write ? counters->write_sizes : counters->read_sizes;

    count(counters, write ? COUNT_WRITES : COUNT_READS, 1);
    atomic_fetch_add_explicit(&sizes[size_class_of(length)], 1, memory_order_relaxed);
}

#endif
