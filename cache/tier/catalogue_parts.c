/* The catalogue's table of parts. */
#include "cache/tier/catalogue_private.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define SELECT_PARTS                                                                            \
    "SELECT id, path, state, inode, size, modified, changed, family, bytes,"                    \
    "  (SELECT end FROM extents WHERE part = id AND written >= 0 ORDER BY start DESC LIMIT 1)," \
    "  syncs, uses, last_use, guarded, serial FROM parts "

static struct part_record read_record(struct database *database, sqlite3_stmt *row, bool path)
{
    int64_t column[15];

    for (int i = 0; i < 15; i++)
        column[i] = i == 1 ? 0 : sqlite3_column_int64(row, i);
    struct part_record record = {.id = column[0],
                                 .state = (enum part_state)column[2],
                                 .stamp = {column[3], column[4], column[5], column[6]},
                                 .family = column[7],
                                 .bytes = column[8],
                                 .end = column[9],
                                 .syncs = column[10],
                                 .uses = column[11],
                                 .last_use = column[12],
                                 .guarded = column[13],
                                 .serial = column[14]};
    const char *text = path ? (const char *)sqlite3_column_text(row, 1) : NULL;
    if (path && (!text || !(record.path = strdup(text))))
        database_fail(database, ENOMEM);
    return record;
}

int catalogue_part(struct catalogue *catalogue, int64_t id, bool path, struct part_record *record)
{
    struct database *database = begin(catalogue, TRANSACTION_READ);
    sqlite3_stmt *row = database_query(database, SELECT_PARTS "WHERE id = ?", "i", id);

    *record = (struct part_record){0};
    if (database_next(database, row))
        *record = read_record(database, row, path);
    else
        database_fail(database, ENOENT);
    return database_end(database);
}

/* Ends the transaction. */
static int read_records(struct database *database, sqlite3_stmt *row, struct part_records *records)
{
    *records = (struct part_records){0};
    for (int room = 0; database_next(database, row);) {
        if (records->count == room) {
            room = 2 * room + 8;
            void *items = reallocarray(records->items, (size_t)room, sizeof *records->items);
            if (!items) {
                database_fail(database, ENOMEM);
                break;
            }
            records->items = items;
        }
        records->items[records->count++] = read_record(database, row, true);
    }
    int error = database_end(database);
    if (error)
        part_records_free(records);
    return error;
}

int catalogue_parts(struct catalogue *catalogue, const char *path, int64_t inode,
                    struct part_records *records)
{
    struct database *database = begin(catalogue, TRANSACTION_READ);
    sqlite3_stmt *row =
        path
            ? database_query(database, SELECT_PARTS "WHERE path = ? OR inode = ? ORDER BY last_use",
                             "ti", path, inode)
            : database_query(database, SELECT_PARTS "ORDER BY last_use", "");

    return read_records(database, row, records);
}

/* '0' follows '/'. */
int catalogue_dirty_under(struct catalogue *catalogue, const char *folder,
                          struct part_records *records)
{
    struct database *database = begin(catalogue, TRANSACTION_READ);

    return read_records(
        database,
        database_query(database,
                       SELECT_PARTS
                       "WHERE path > ?1 || '/' AND path < ?1 || '0' AND state IN (?2, ?3)",
                       "tii", folder, (int64_t)PART_DIRTY, (int64_t)PART_DRAINED),
        records);
}

void part_records_free(struct part_records *records)
{
    for (int i = 0; i < records->count; i++)
        free(records->items[i].path);
    free(records->items);
    *records = (struct part_records){0};
}

int catalogue_add_part(struct catalogue *catalogue, const struct part_record *record)
{
    struct database *database = begin(catalogue, TRANSACTION_WRITE);
    struct stamp stamp = record->stamp;

    SQL(database,
        "INSERT INTO parts(id, path, state, inode, size, modified, changed, family, uses, last_use,"
        "  guarded) VALUES(?, ?, ?, ?, ?, ?, ?, 0, ?, ?, ?)",
        "itiiiiiiii", record->id, record->path, (int64_t)record->state, stamp.inode, stamp.size,
        stamp.modified, stamp.changed, record->uses, clock_wall(), (int64_t)record->guarded);
    return database_end(database);
}

int catalogue_remove_part(struct catalogue *catalogue, int64_t id)
{
    struct database *database = begin(catalogue, TRANSACTION_WRITE);

    SQL(database, "DELETE FROM extents WHERE part = ?", "i", id);
    SQL(database, "DELETE FROM exposures WHERE part = ?", "i", id);
    SQL(database, "DELETE FROM parts WHERE id = ?", "i", id);
    return database_end(database);
}

int catalogue_set_state(struct catalogue *catalogue, int64_t id, enum part_state state,
                        struct stamp stamp, int64_t family)
{
    struct database *database =
        begin(catalogue, state == PART_DIRTY || state == PART_DRAINED ? TRANSACTION_DURABLE
                                                                      : TRANSACTION_WRITE);

    SQL(database,
        "UPDATE parts SET state = ?, inode = ?, size = ?, modified = ?, changed = ?, family = ?"
        " WHERE id = ? AND state <> ?",
        "iiiiiiii", (int64_t)state, stamp.inode, stamp.size, stamp.modified, stamp.changed, family,
        id, (int64_t)PART_SPOILED);
    return database_end(database);
}

int catalogue_end_transit(struct catalogue *catalogue, int64_t id)
{
    struct database *database = begin(catalogue, TRANSACTION_DURABLE);

    SQL(database, "UPDATE parts SET family = 0 WHERE id = ? AND family = ?", "ii", id,
        (int64_t)IN_TRANSIT);
    return database_end(database);
}

int catalogue_note_use(struct catalogue *catalogue, int64_t id, const char *path)
{
    struct database *database = begin(catalogue, TRANSACTION_WRITE);

    SQL(database, "UPDATE parts SET uses = uses + 1, last_use = ?, path = ? WHERE id = ?", "iti",
        clock_wall(), path, id);
    return database_end(database);
}
