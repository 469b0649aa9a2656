/* The catalogue's folder, its schema, its levels and its plans. doc/tier.md describes the format.
 */
#include "cache/tier/catalogue_private.h"

#include "runtime/machine.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

/* An extent's `written` is -1 while its space is only set aside, then the time by the node's
 * monotonic clock, and 0 once it has been synced. The triggers keep the sums. */
static const char format_1[] =
    "CREATE TABLE node(boot TEXT);"
    "INSERT INTO node VALUES('');"
    "CREATE TABLE levels(id INTEGER PRIMARY KEY, folder TEXT UNIQUE, used INT DEFAULT 0);"
    "CREATE TABLE parts(id INTEGER PRIMARY KEY, path TEXT, state INT,"
    "  inode INT, size INT, modified INT, changed INT, family INT, bytes INT DEFAULT 0,"
    "  syncs INT DEFAULT 0, uses INT, last_use INT);"
    "CREATE INDEX parts_by_path ON parts(path);"
    "CREATE INDEX parts_by_inode ON parts(inode);"
    "CREATE TABLE extents(part INT, start INT, end INT, level INT, written INT,"
    "  PRIMARY KEY(part, start)) WITHOUT ROWID;"
    "CREATE TABLE plans(fingerprint INTEGER PRIMARY KEY, position INT, guess INT);"
    "CREATE TRIGGER added AFTER INSERT ON extents BEGIN"
    "  UPDATE levels SET used = used + (new.end - new.start) WHERE id = new.level;"
    "  UPDATE parts SET bytes = bytes + (new.end - new.start) WHERE id = new.part; END;"
    "CREATE TRIGGER removed AFTER DELETE ON extents BEGIN"
    "  UPDATE levels SET used = used - (old.end - old.start) WHERE id = old.level;"
    "  UPDATE parts SET bytes = bytes - (old.end - old.start) WHERE id = old.part; END;"
    "CREATE TRIGGER altered AFTER UPDATE OF end, level ON extents BEGIN"
    "  UPDATE levels SET used = used - (old.end - old.start) WHERE id = old.level;"
    "  UPDATE levels SET used = used + (new.end - new.start) WHERE id = new.level;"
    "  UPDATE parts SET bytes = bytes + (new.end - old.end) WHERE id = new.part; END;";

static const char format_2[] = "ALTER TABLE parts ADD guarded INT DEFAULT 0;"
                               "ALTER TABLE parts ADD serial INT DEFAULT 0;"
                               "CREATE TABLE exposures(part INT, serial INT, start INT, end INT,"
                               "  PRIMARY KEY(part, serial)) WITHOUT ROWID;";

/* A released step is never edited. */
static const char *const upgrades[] = {format_1, format_2};
enum { CATALOGUE_VERSION = sizeof upgrades / sizeof *upgrades };

/* Nodes that shared one folder would take one another's parts for their own. */
static bool is_shared_file_system(const char *folder)
{
    static const unsigned shared[] = {0x6969,     /* NFS */
                                      0x65735546, /* FUSE */
                                      0x0bd00bd0, /* Lustre */
                                      0x47504653, /* GPFS */
                                      0x19830326, /* BeeGFS */
                                      0x00c36400, /* Ceph */
                                      0xfe534d42 /* SMB */};
    struct statfs system;

    if (statfs(folder, &system) != 0)
        return false;
    for (size_t i = 0; i < sizeof shared / sizeof *shared; i++)
        if ((unsigned)system.f_type == shared[i])
            return true;
    return false;
}

static int check_private(const char *folder, struct fault *fault)
{
    struct stat status;

    if (lstat(folder, &status) != 0)
        return fault_system(fault, errno, "%s", folder);
    if (!S_ISDIR(status.st_mode) || status.st_uid != geteuid() || status.st_mode & 077)
        return fault_say(fault, EPERM, "%s is not a folder that only this user can enter", folder);
    return 0;
}

/* Another user's link would choose where the tier goes. In a user namespace, root is not user 0. */
static int check_links(const char *path, struct fault *fault)
{
    struct stat root, status;
    char start[PATH_MAX];

    if (stat("/", &root) != 0)
        return fault_system(fault, errno, "/");
    for (const char *end = path; *end;) {
        end = strchrnul(end + 1, '/');
        snprintf(start, sizeof start, "%.*s", (int)(end - path), path);
        if (lstat(start, &status) == 0 && S_ISLNK(status.st_mode) && status.st_uid != geteuid() &&
            status.st_uid != root.st_uid)
            return fault_say(fault, EPERM, "%s is a link that another user made", start);
    }
    return 0;
}

/* Names the user's own folder under `real`, which is where `parent` leads. */
static int name_private(const char *parent, const char *real, char folder[PATH_MAX],
                        struct fault *fault)
{
    if (is_shared_file_system(real))
        return fault_say(fault, EREMOTE, "%s is on a shared file system, not on the node", parent);
    if (snprintf(folder, PATH_MAX, "%s/cistern-%u", real, geteuid()) >= PATH_MAX - NAME_MAX)
        return fault_system(fault, ENAMETOOLONG, "%s", parent);
    return 0;
}

int private_folder_foresee(const char *parent, char nearest[PATH_MAX], bool *exists,
                           struct fault *fault)
{
    char copy[PATH_MAX], folder[PATH_MAX];
    struct stat status;
    int error = check_links(parent, fault);

    if (error)
        return error;
    snprintf(copy, sizeof copy, "%s", parent);
    bool has_parent = lstat(parent, &status) == 0 || errno != ENOENT;
    if (!realpath(has_parent ? parent : dirname(copy), nearest))
        return fault_system(fault, errno, "%s", parent);
    if ((error = name_private(parent, nearest, folder, fault)))
        return error;
    *exists = has_parent && lstat(folder, &status) == 0;
    if (!*exists)
        return 0;
    memcpy(nearest, folder, PATH_MAX);
    return check_private(folder, fault);
}

int private_folder(const char *parent, char folder[PATH_MAX], struct fault *fault)
{
    char real[PATH_MAX];
    int error = check_links(parent, fault);

    if (error)
        return error;
    if ((mkdir(parent, 0777) != 0 && errno != EEXIST) || !realpath(parent, real))
        return fault_system(fault, errno, "%s", parent);
    if ((error = name_private(parent, real, folder, fault)))
        return error;
    if (mkdir(folder, 0700) != 0 && errno != EEXIST)
        return fault_system(fault, errno, "%s", folder);
    return check_private(folder, fault);
}

/* After a power cut, a file may lack bytes that were not synced, whatever the catalogue says. */
static int forget_unsynced_after_reboot(struct catalogue *catalogue)
{
    const char *boot = machine_boot_id();

    if (!boot)
        return EIO;
    struct database *database = begin(catalogue, TRANSACTION_WRITE);
    if (SQL(database, "UPDATE node SET boot = ?1 WHERE boot <> ?1 RETURNING 1", "t", boot))
        SQL(database, "DELETE FROM extents WHERE written <> 0", "");
    return database_end(database);
}

static int catalogue_open(struct catalogue *catalogue, bool create, struct fault *fault)
{
    char path[PATH_MAX];
    int error = check_private(catalogue->folder, fault);

    if (error)
        return error;
    snprintf(path, sizeof path, "%s/catalogue.db", catalogue->folder);
    if (!create && access(path, F_OK) != 0)
        return fault_system(fault, errno, "%s", path);
    error = database_open(path, CATALOGUE_VERSION, upgrades, &catalogue->database);
    if (error == EPROTONOSUPPORT)
        return fault_say(fault, error, "%s was made by a newer Cistern", path);
    if (error == EUCLEAN)
        return fault_say(fault, error, "%s is damaged; the parts beside it are left as they are",
                         path);
    if (error || (error = forget_unsynced_after_reboot(catalogue)))
        return fault_system(fault, error, "%s", path);
    return 0;
}

int catalogue_get(const char *folder, bool create, struct catalogue **result, struct fault *fault)
{
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    static struct catalogue *catalogues;
    struct catalogue *catalogue;
    int error = 0;

    pthread_mutex_lock(&mutex);
    for (catalogue = catalogues; catalogue && strcmp(catalogue->folder, folder) != 0;)
        catalogue = catalogue->next;
    if (!catalogue && !(catalogue = calloc(1, sizeof *catalogue + strlen(folder) + 1))) {
        error = fault_system(fault, ENOMEM, "%s", folder);
    } else if (!catalogue->database) {
        memcpy(catalogue->folder, folder, strlen(folder) + 1);
        if ((error = catalogue_open(catalogue, create, fault))) {
            free(catalogue);
        } else {
            catalogue->next = catalogues;
            catalogues = catalogue;
        }
    }
    pthread_mutex_unlock(&mutex);
    if (!error)
        *result = catalogue;
    return error;
}

const char *catalogue_folder(const struct catalogue *catalogue)
{
    return catalogue->folder;
}

int catalogue_open_locks(const struct catalogue *catalogue, int *descriptor)
{
    char path[PATH_MAX];
    int error = check_private(catalogue->folder, NULL);

    snprintf(path, sizeof path, "%s/locks", catalogue->folder);
    *descriptor = error ? -1 : open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    return error || *descriptor >= 0 ? error : errno;
}

int catalogue_level(struct catalogue *catalogue, const char *folder, int64_t *id)
{
    struct database *database = begin(catalogue, TRANSACTION_WRITE);

    SQL(database, "INSERT OR IGNORE INTO levels(folder) VALUES(?)", "t", folder);
    *id = SQL(database, "SELECT id FROM levels WHERE folder = ?", "t", folder);
    return database_end(database);
}

int catalogue_level_folder(struct catalogue *catalogue, int64_t id, char folder[PATH_MAX])
{
    struct database *database = begin(catalogue, TRANSACTION_READ);
    sqlite3_stmt *row = database_query(database, "SELECT folder FROM levels WHERE id = ?", "i", id);
    bool found = database_next(database, row);
    const unsigned char *text = found ? sqlite3_column_text(row, 0) : NULL;

    if (text)
        snprintf(folder, PATH_MAX, "%s", text);
    else
        database_fail(database, found ? ENOMEM : EUCLEAN);
    int error = database_end(database);
    return error ? error : check_private(folder, NULL);
}

int catalogue_level_used(struct catalogue *catalogue, int64_t id, int64_t *used)
{
    struct database *database = begin(catalogue, TRANSACTION_READ);

    *used = SQL(database, "SELECT used FROM levels WHERE id = ?", "i", id);
    return database_end(database);
}

int catalogue_last_level(struct catalogue *catalogue, int64_t *last)
{
    struct database *database = begin(catalogue, TRANSACTION_READ);

    *last = SQL(database, "SELECT max(id) FROM levels", "");
    return database_end(database);
}

int catalogue_follow_plan(struct catalogue *catalogue, const struct plan *plan, bool opened,
                          int file, int64_t *position)
{
    struct database *database = begin(catalogue, opened ? TRANSACTION_WRITE : TRANSACTION_READ);
    int64_t fingerprint = plan_fingerprint(plan);
    struct plan_cursor cursor = {0};
    sqlite3_stmt *row = database_query(
        database, "SELECT position, guess FROM plans WHERE fingerprint = ?", "i", fingerprint);

    if (database_next(database, row))
        cursor = (struct plan_cursor){sqlite3_column_int64(row, 0), sqlite3_column_int64(row, 1)};
    if (opened) {
        plan_advance(plan, &cursor, file);
        SQL(database, "REPLACE INTO plans VALUES(?, ?, ?)", "iii", fingerprint, cursor.position,
            cursor.guess);
    }
    *position = cursor.position;
    return database_end(database);
}
