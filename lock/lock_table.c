#include "lock/lock_table.h"

#include <string.h>

struct request {
    lock_ticket ticket;
    struct lock_range range;
};

struct lock_table {
    lock_ticket last_ticket;
    int count, capacity;
    struct request queue[]; /* in order of arrival, granted or not */
};

size_t lock_table_size(int capacity)
{
    return sizeof(struct lock_table) + (size_t)capacity * sizeof(struct request);
}

struct lock_table *lock_table_init(void *memory, int capacity)
{
    struct lock_table *table = memory;

    *table = (struct lock_table){.capacity = capacity};
    return table;
}

bool lock_table_is_empty(const struct lock_table *table)
{
    return table->count == 0;
}

bool lock_table_has_writer(const struct lock_table *table)
{
    return !lock_is_free(table, (struct lock_range){0, INT64_MAX, .exclusive = false});
}

static bool conflicts_ahead_of(const struct lock_table *table, int place, struct lock_range range)
{
    for (int i = 0; i < place; i++) {
        struct lock_range other = table->queue[i].range;
        if (other.start < range.end && range.start < other.end &&
            (other.exclusive || range.exclusive))
            return true;
    }
    return false;
}

static int place_of(const struct lock_table *table, lock_ticket ticket)
{
    int place = table->count - 1;

    while (place >= 0 && table->queue[place].ticket != ticket)
        place--;
    return place;
}

bool lock_is_free(const struct lock_table *table, struct lock_range range)
{
    return table->count < table->capacity && !conflicts_ahead_of(table, table->count, range);
}

lock_ticket lock_enqueue(struct lock_table *table, struct lock_range range)
{
    if (table->count == table->capacity)
        return NO_TICKET;
    table->queue[table->count++] = (struct request){++table->last_ticket, range};
    return table->last_ticket;
}

bool lock_is_granted(const struct lock_table *table, lock_ticket ticket)
{
    int place = place_of(table, ticket);

    return place >= 0 && !conflicts_ahead_of(table, place, table->queue[place].range);
}

void lock_release(struct lock_table *table, lock_ticket ticket)
{
    int place = place_of(table, ticket);

    if (place < 0)
        return;
    table->count--;
    memmove(&table->queue[place], &table->queue[place + 1],
            (size_t)(table->count - place) * sizeof(struct request));
}
