#include "lock/ascending.h"

int lock_ascending(const struct lock_homes *homes, void *context, const lock_ticket *tickets,
                   int count)
{
    int error = 0;

    for (int next = 0; next < count && !error; next++) {
        error = homes->try_lock(context, next, count);
        while (next < count && tickets[next] != NO_TICKET)
            next++;
        if (error || next == count)
            break;
        error = homes->unlock(context, next + 1, count);
        if (!error)
            error = homes->lock(context, next, next + 1);
    }
    return error;
}
