#include "cache/tier/database.h"

#include "runtime/basics.h"
#include "runtime/hash.h"

#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#define LONGEST_LOG (8 * MIB) /* twice what SQLite lets it reach */

struct statement {
    const char *sql;
    sqlite3_stmt *prepared;
    UT_hash_handle hh;
};

struct database {
    pthread_mutex_t mutex;
    sqlite3 *connection;
    struct statement *statements;
    enum transaction kind;
    int error;
};

void database_fail(struct database *database, int error)
{
    if (!database->error)
        database->error = error;
}

static bool succeeded(struct database *database, int result)
{
    switch (result) {
    case SQLITE_OK:
    case SQLITE_ROW:
    case SQLITE_DONE:
        return true;
    case SQLITE_NOMEM:
        database_fail(database, ENOMEM);
        break;
    case SQLITE_FULL:
        database_fail(database, ENOSPC);
        break;
    case SQLITE_CORRUPT:
    case SQLITE_NOTADB:
        database_fail(database, EUCLEAN);
        break;
    default:
        database_fail(database, EIO);
    }
    return false;
}

static sqlite3_stmt *prepare(struct database *database, const char *sql)
{
    struct statement *statement;

    HASH_FIND_PTR(database->statements, &sql, statement);
    if (statement)
        return statement->prepared;
    if (!(statement = calloc(1, sizeof *statement))) {
        database_fail(database, ENOMEM);
        return NULL;
    }
    if (!succeeded(database,
                   sqlite3_prepare_v2(database->connection, sql, -1, &statement->prepared, NULL))) {
        free(statement);
        return NULL;
    }
    statement->sql = sql;
    HASH_ADD_PTR(database->statements, sql, statement);
    if (HASH_WAS_ADDED(statement))
        return statement->prepared;
    sqlite3_finalize(statement->prepared);
    free(statement);
    database_fail(database, ENOMEM);
    return NULL;
}

sqlite3_stmt *database_query(struct database *database, const char *sql, const char *types, ...)
{
    sqlite3_stmt *query = database->error ? NULL : prepare(database, sql);
    va_list arguments;

    va_start(arguments, types);
    if (query)
        sqlite3_reset(query);
    for (int i = 0; query && types[i]; i++) {
        if (types[i] == 'i') {
            succeeded(database, sqlite3_bind_int64(query, i + 1, va_arg(arguments, int64_t)));
        } else {
            const char *text = va_arg(arguments, const char *);
            succeeded(database, sqlite3_bind_text(query, i + 1, text, -1, SQLITE_TRANSIENT));
        }
    }
    va_end(arguments);
    return query;
}

bool database_next(struct database *database, sqlite3_stmt *query)
{
    int result = database->error ? SQLITE_DONE : sqlite3_step(query);

    return succeeded(database, result) && result == SQLITE_ROW;
}

int64_t database_value(struct database *database, sqlite3_stmt *query)
{
    if (!database_next(database, query))
        return 0;
    int64_t value = sqlite3_column_int64(query, 0);
    while (database_next(database, query))
        continue;
    return value;
}

static void execute(struct database *database, const char *sql)
{
    if (!database->error)
        succeeded(database, sqlite3_exec(database->connection, sql, NULL, NULL, NULL));
}

/* On a disk that is nearly full, each transaction reuses the start of the log. */
static void keep_log_short(struct database *database)
{
    struct statvfs disk;

    if (statvfs(sqlite3_db_filename(database->connection, "main"), &disk) == 0 &&
        disk.f_bavail * disk.f_frsize < LONGEST_LOG)
        sqlite3_wal_checkpoint_v2(database->connection, "main", SQLITE_CHECKPOINT_RESTART, NULL,
                                  NULL);
}

void database_begin(struct database *database, enum transaction kind)
{
    pthread_mutex_lock(&database->mutex);
    database->error = 0;
    database->kind = kind;
    if (kind != TRANSACTION_READ)
        keep_log_short(database);
    if (kind == TRANSACTION_DURABLE)
        execute(database, "PRAGMA synchronous = FULL");
    SQL(database, kind == TRANSACTION_READ ? "BEGIN" : "BEGIN IMMEDIATE", "");
}

int database_end(struct database *database)
{
    for (sqlite3_stmt *each = NULL; (each = sqlite3_next_stmt(database->connection, each));)
        sqlite3_reset(each);
    SQL(database, "COMMIT", "");
    if (!sqlite3_get_autocommit(database->connection))
        sqlite3_exec(database->connection, "ROLLBACK", NULL, NULL, NULL);
    if (database->kind == TRANSACTION_DURABLE)
        sqlite3_exec(database->connection, "PRAGMA synchronous = NORMAL", NULL, NULL, NULL);
    int error = database->error;
    pthread_mutex_unlock(&database->mutex);
    return error;
}

/* Transactions are short, and a process that dies lets go; so there is no limit. */
static int wait_for_turn(void *unused, int tries)
{
    (void)unused;
    clock_sleep(smaller(tries + 1, 100) * 50 * MICROSECOND);
    return true;
}

static int set_up(struct database *database, int version, const char *const *upgrades)
{
    char stamp_version[40];

    database_begin(database, TRANSACTION_READ);
    int64_t found = SQL(database, "PRAGMA user_version", "");
    int error = database_end(database);
    if (error || found < 0 || found > version)
        return error ? error : found < 0 ? EUCLEAN : EPROTONOSUPPORT;

    /* A database without its schema holds nothing to lose, so making it waits for no disk. */
    execute(database, "PRAGMA synchronous = OFF");
    for (int result = SQLITE_BUSY, tries = 0; !found && result == SQLITE_BUSY; tries++)
        if ((result =
                 sqlite3_exec(database->connection, "PRAGMA journal_mode = WAL", NULL, NULL, NULL)))
            result == SQLITE_BUSY ? wait_for_turn(NULL, tries) : succeeded(database, result);
    execute(database, "PRAGMA synchronous = NORMAL");
    if (database->error || found == version)
        return database->error;

    database_begin(database, found ? TRANSACTION_DURABLE : TRANSACTION_WRITE);
    for (found = SQL(database, "PRAGMA user_version", ""); found < version; found++) {
        snprintf(stamp_version, sizeof stamp_version, "PRAGMA user_version = %d", (int)found + 1);
        execute(database, upgrades[found]);
        execute(database, stamp_version);
    }
    if (found > version)
        database_fail(database, EPROTONOSUPPORT);
    return database_end(database);
}

static void database_free(struct database *database)
{
    struct statement *statement = database->statements, *next;

    HASH_CLEAR(hh, database->statements);
    for (; statement; statement = next) {
        next = statement->hh.next;
        sqlite3_finalize(statement->prepared);
        free(statement);
    }
    sqlite3_close(database->connection);
    free(database);
}

int database_open(const char *path, int version, const char *const *upgrades,
                  struct database **result)
{
    struct database *database = malloc(sizeof *database);
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;

    if (!database)
        return ENOMEM;
    *database = (struct database){.mutex = PTHREAD_MUTEX_INITIALIZER};
    mknod(path, S_IFREG | 0600, 0); /* SQLite would let all read a new one */
    if (succeeded(database, sqlite3_open_v2(path, &database->connection, flags, NULL)))
        sqlite3_busy_handler(database->connection, wait_for_turn, NULL);
    int error = database->error ? database->error : set_up(database, version, upgrades);
    if (error)
        database_free(database);
    else
        *result = database;
    return error;
}
