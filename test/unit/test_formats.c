/* What earlier releases stored. These texts are never edited. */
#include "cache/tier/marker.h"
#include "cache/tier/part.h"

#include "test/unit/scratch.h"

#include <criterion/criterion.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

SCRATCH_SUITE(formats);

static const char catalogue_1[] =
    "PRAGMA journal_mode = WAL; PRAGMA user_version = 1;"
    "CREATE TABLE node(boot TEXT); INSERT INTO node VALUES('an earlier boot');"
    "CREATE TABLE levels(id INTEGER PRIMARY KEY, folder TEXT UNIQUE, used INT DEFAULT 0);"
    "CREATE TABLE parts(id INTEGER PRIMARY KEY, path TEXT, state INT, inode INT, size INT,"
    "  modified INT, changed INT, family INT, bytes INT DEFAULT 0, syncs INT DEFAULT 0, uses INT,"
    "  last_use INT);"
    "CREATE TABLE extents(part INT, start INT, end INT, level INT, written INT,"
    "  PRIMARY KEY(part, start)) WITHOUT ROWID;"
    "CREATE TABLE plans(fingerprint INTEGER PRIMARY KEY, position INT, guess INT);"
    "INSERT INTO levels VALUES(1, %Q, 9);"
    "INSERT INTO parts VALUES(41, '/pfs/file', 1, 1234, 0, 0, 0, 0, 9, 2, 3, 5);"
    "INSERT INTO extents VALUES(41, 2, 11, 1, 0);";

static const char marker_1[] =
    "{\"version\":1,\"inode\":\"-1234\",\"size\":\"0\",\"modified\":\"1790000000123456789\","
    "\"family\":\"9\",\"touched\":false,\"holders\":[{\"node\":\"node1\","
    "\"tier\":\"/local/cistern-0\",\"part\":\"41\",\"writers\":\"0\"}]}";

static const char marker_2[] =
    "{\"version\":2,\"inode\":\"7\",\"size\":\"0\",\"modified\":\"1\",\"family\":\"9\","
    "\"touched\":true,\"holders\":[{\"node\":\"a\",\"tier\":\"/"
    "t\",\"part\":\"41\",\"writers\":\"0\","
    "\"protection\":\"parity\",\"set\":\"5\"}],\"guards\":[{\"node\":\"b\",\"tier\":\"/t\","
    "\"part\":\"43\",\"set\":\"5\",\"member\":\"1\"}]}";

Test(formats, a_catalogue_and_a_part_of_format_1_open_whole)
{
    char folder[PATH_MAX], path[2 * PATH_MAX], found[9];
    struct catalogue *catalogue;
    struct part_record record;
    struct part *part;
    sqlite3 *database;
    int64_t moved = 0;

    cr_assert_eq(private_folder("tier", folder, NULL), 0);
    snprintf(path, sizeof path, "%s/41.part", folder);
    scratch_write(path, "..undrained", 11);
    snprintf(path, sizeof path, "%s/catalogue.db", folder);
    char *sql = sqlite3_mprintf(catalogue_1, folder);
    cr_assert_eq(sqlite3_open(path, &database), SQLITE_OK);
    cr_assert_eq(sqlite3_exec(database, sql, NULL, NULL, NULL), SQLITE_OK);
    sqlite3_free(sql);
    sqlite3_close(database);

    cr_assert_eq(catalogue_get(folder, false, &catalogue, NULL), 0);
    cr_assert_eq(part_open(catalogue, 41, USE_WRITE, &part, &record), 0);
    cr_expect(record.state == PART_DIRTY && record.stamp.inode == 1234 && record.end == 11 &&
              record.uses == 3 && !record.guarded);
    cr_expect_str_eq(record.path, "/pfs/file");
    struct part_gap no_gap = {.pass = part_lacks_room};
    cr_assert_eq(part_read(part, found, (struct extent){2, 11}, &no_gap, &moved), 0);
    cr_expect_arr_eq(found, "undrained", 9);
    cr_assert_eq(
        part_write(part, PART_DIRTY, NULL, 0, "re", (struct extent){2, 4}, &no_gap, &moved), 0);
    cr_assert_eq(part_read(part, found, (struct extent){2, 11}, &no_gap, &moved), 0);
    cr_expect_arr_eq(found, "redrained", 9);
    cr_expect_eq(part_remove(part), 0);
    part_close(part);
}

static void expect_round_trip(const char *text, enum protection protection, int guards)
{
    struct marker marker = {0};

    cr_assert_eq(marker_parse(&marker, text), 0);
    cr_assert(marker.count == 1 && marker.guard_count == guards);
    cr_expect(marker.holders[0].part == 41 && marker.holders[0].protection == protection);
    char *again = marker_format(&marker);
    cr_expect_str_eq(again, text);
    free(again);
    marker_close(&marker);
}

Test(formats, markers_are_read_and_written_as_they_were)
{
    expect_round_trip(marker_1, PROTECTION_NONE, 0);
    expect_round_trip(marker_2, PROTECTION_PARITY, 1);
}
