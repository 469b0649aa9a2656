/* The locks of one home: shared or exclusive, on ranges of the file, first come, first served.
 *
 * A request joins one queue and is granted once nothing ahead of it conflicts. So a writer is not
 * starved by readers, and a request only ever waits for earlier ones. The table holds no pointers
 * and may live in shared memory; the caller provides mutual exclusion. */
#ifndef CISTERN_LOCK_LOCK_TABLE_H
#define CISTERN_LOCK_LOCK_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct lock_range {
    int64_t start, end; /* end is the first byte that is not covered */
    bool exclusive;
};

/* Names a request from lock_enqueue to lock_release. Never reused. */
typedef int64_t lock_ticket;
#define NO_TICKET ((lock_ticket)0)

struct lock_table;

size_t lock_table_size(int capacity);
struct lock_table *lock_table_init(void *memory, int capacity);
bool lock_table_is_empty(const struct lock_table *table);
bool lock_table_has_writer(const struct lock_table *table);

/* Whether a request made now would be granted at once. */
bool lock_is_free(const struct lock_table *table, struct lock_range range);

/* Joins the queue. Returns NO_TICKET if the table is full; try again after a release. */
lock_ticket lock_enqueue(struct lock_table *table, struct lock_range range);

/* False also for a ticket that the table does not hold. */
bool lock_is_granted(const struct lock_table *table, lock_ticket ticket);

void lock_release(struct lock_table *table, lock_ticket ticket);

#endif
