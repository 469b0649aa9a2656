/* One connection to an SQLite database, used through transactions. Any thread may use it; a
 * transaction excludes the process's other threads.
 *
 * The first error in a transaction sticks: later statements do nothing, and database_end rolls
 * back and returns it. So callers check once. */
#ifndef CISTERN_CACHE_TIER_DATABASE_H
#define CISTERN_CACHE_TIER_DATABASE_H

#include <sqlite3.h>
#include <stdbool.h>
#include <stdint.h>

struct database;

enum transaction {
    TRANSACTION_READ,
    TRANSACTION_WRITE,  /* survives a kill; a power cut may undo it, with all that came later */
    TRANSACTION_DURABLE /* survives both, as do all earlier ones */
};

/* Opens the database, and brings it to a version: the SQL in `upgrades[n]` takes it from n to n +
 * 1, and an empty one is of version 0. One with a higher version is left untouched, and the answer
 * is EPROTONOSUPPORT. Returns 0 or an errno value. */
int database_open(const char *path, int version, const char *const *upgrades,
                  struct database **database);

void database_begin(struct database *database, enum transaction kind);
int database_end(struct database *database);
void database_fail(struct database *database, int error);

/* `sql` must be a string literal. `types` has a letter for each argument: i for int64_t, and t for
 * a string, which may hold any bytes, or be NULL. */
sqlite3_stmt *database_query(struct database *database, const char *sql, const char *types, ...);

/* Moves to the next row. Accepts the NULL of a query that failed. */
bool database_next(struct database *database, sqlite3_stmt *query);

/* Runs a query to its end, and gives the first column of its first row, or 0. */
int64_t database_value(struct database *database, sqlite3_stmt *query);

#define SQL(database, ...) database_value(database, database_query(database, __VA_ARGS__))

#endif
