/* Takes one lock at each of several homes, without deadlock.
 *
 * The rule: a request waits at a home only while it holds no lock at a higher one. A chain of
 * waiting requests therefore climbs, and ends. To save round trips, all homes are first tried at
 * once; after a refusal the higher locks are given back and the request queues from there. */
#ifndef CISTERN_LOCK_ASCENDING_H
#define CISTERN_LOCK_ASCENDING_H

#include "lock/lock_table.h"

/* Homes are numbered from 0, in an order on which all requests agree. Each function acts on the
 * homes from `first` up to but not including `end`, updates their tickets, and returns 0 or an
 * errno value. */
struct lock_homes {
    int (*try_lock)(void *context, int first, int end); /* a refusal leaves NO_TICKET */
    int (*lock)(void *context, int first, int end);
    int (*unlock)(void *context, int first, int end); /* passes over NO_TICKET */
};

/* On success all `count` tickets are granted. On an error, the caller releases what is left. */
int lock_ascending(const struct lock_homes *homes, void *context, const lock_ticket *tickets,
                   int count);

#endif
