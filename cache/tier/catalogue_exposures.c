/* The catalogue's table of exposures: what a part's copies do not have yet. */
#include "cache/tier/catalogue_private.h"

#include <errno.h>

int catalogue_expose(struct catalogue *catalogue, int64_t part, struct extent range)
{
    struct database *database = begin(catalogue, TRANSACTION_WRITE);
    int64_t serial = SQL(
        database, "UPDATE parts SET serial = serial + 1 WHERE id = ? RETURNING serial", "i", part);

    SQL(database, "INSERT INTO exposures VALUES(?, ?, ?, ?)", "iiii", part, serial, range.start,
        range.end);
    return database_end(database);
}

int catalogue_owe(struct catalogue *catalogue, int64_t part, int64_t serial, struct extent range)
{
    struct database *database = begin(catalogue, TRANSACTION_DURABLE);

    SQL(database,
        "REPLACE INTO exposures SELECT id, ?2, ?3, ?4 FROM parts WHERE id = ?1 AND serial < ?2",
        "iiii", part, serial, range.start, range.end);
    return database_end(database);
}

int catalogue_cover(struct catalogue *catalogue, int64_t part, int64_t serial)
{
    struct database *database = begin(catalogue, TRANSACTION_WRITE);

    SQL(database, "DELETE FROM exposures WHERE part = ? AND serial <= ?", "ii", part, serial);
    SQL(database, "UPDATE parts SET serial = max(serial, ?2) WHERE id = ?1", "ii", part, serial);
    return database_end(database);
}

static bool add_range(struct segments *ranges, struct extent range)
{
    struct extent *last = ranges->count ? &ranges->items[ranges->count - 1].extent : NULL;

    if (!last || last->end < range.start)
        return segments_add(ranges, (struct segment){.extent = range});
    last->end = larger(last->end, range.end);
    return true;
}

int catalogue_exposures(struct catalogue *catalogue, int64_t part, struct exposures *exposures)
{
    struct database *database = begin(catalogue, TRANSACTION_READ);
    sqlite3_stmt *row = database_query(
        database, "SELECT serial, start, end FROM exposures WHERE part = ? ORDER BY start", "i",
        part);

    *exposures = (struct exposures){.cut = NO_CUT};
    while (database_next(database, row)) {
        struct extent range = {sqlite3_column_int64(row, 1), sqlite3_column_int64(row, 2)};

        exposures->bounds =
            (struct extent){exposures->serial ? exposures->bounds.start : range.start,
                            larger(exposures->bounds.end, range.end)};
        exposures->serial = larger(exposures->serial, sqlite3_column_int64(row, 0));
        if (range.end == NO_CUT)
            exposures->cut = smaller(exposures->cut, range.start);
        else if (!add_range(&exposures->written, range))
            database_fail(database, ENOMEM);
    }
    return database_end(database);
}
