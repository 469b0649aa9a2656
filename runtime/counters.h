/* What one rank counts for one open file. Any thread may count. */
#ifndef CISTERN_RUNTIME_COUNTERS_H
#define CISTERN_RUNTIME_COUNTERS_H

#include <stdatomic.h>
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
    X(COUNT_NANOSECONDS_BLOCKED, "nanoseconds_blocked")

#define COUNTER_ENUMERATOR(enumerator, name) enumerator,
enum counter { COUNTERS(COUNTER_ENUMERATOR) COUNTER_KINDS };

struct counters {
    _Atomic int64_t value[COUNTER_KINDS];
};

static inline void count(struct counters *counters, enum counter counter, int64_t amount)
{
    atomic_fetch_add_explicit(&counters->value[counter], amount, memory_order_relaxed);
}

#endif
