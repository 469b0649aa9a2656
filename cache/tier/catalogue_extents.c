/* The catalogue's table of extents. A part's extents never overlap. They are split when needed, and
 * never joined. */
#include "cache/tier/catalogue_private.h"

#include <errno.h>
#include <stdlib.h>

bool segments_add(struct segments *segments, struct segment segment)
{
    struct segment *last = segments->count ? &segments->items[segments->count - 1] : NULL;

    if (last && last->extent.end == segment.extent.start && last->level == segment.level &&
        last->written == segment.written) {
        last->extent.end = segment.extent.end;
        return true;
    }
    if (segments->count == segments->room) {
        int room = 2 * segments->room + 4;
        void *items = reallocarray(segments->items, (size_t)room, sizeof segment);
        if (!items)
            return false;
        *segments = (struct segments){items, segments->count, room};
    }
    segments->items[segments->count++] = segment;
    return true;
}

void segments_free(struct segments *segments)
{
    free(segments->items);
    *segments = (struct segments){0};
}

static void add(struct database *database, struct segments *segments, struct segment segment)
{
    if (!segments_add(segments, segment))
        database_fail(database, ENOMEM);
}

/* The inner query finds the one extent that may reach into the range from before it. */
static void overlapping(struct database *database, int64_t part, struct extent range,
                        bool unwritten_too, int most, struct segments *segments)
{
    sqlite3_stmt *row = database_query(
        database,
        "SELECT max(start, ?2), min(end, ?3), level, written >= 0 FROM extents"
        " WHERE part = ?1 AND end > ?2 AND start < ?3 AND (written >= 0 OR ?4) AND start >="
        "   coalesce((SELECT max(start) FROM extents WHERE part = ?1 AND start <= ?2), 0)"
        " ORDER BY start",
        "iiii", part, range.start, range.end, (int64_t)unwritten_too);

    *segments = (struct segments){0};
    while (segments->count < most && database_next(database, row))
        add(database, segments,
            (struct segment){{sqlite3_column_int64(row, 0), sqlite3_column_int64(row, 1)},
                             sqlite3_column_int64(row, 2),
                             sqlite3_column_int(row, 3)});
}

int catalogue_extents(struct catalogue *catalogue, int64_t part, struct extent range, int most,
                      struct segments *segments)
{
    struct database *database = begin(catalogue, TRANSACTION_READ);

    overlapping(database, part, range, false, most, segments);
    return database_end(database);
}

/* Makes sure that no extent spans the offset. */
static void split(struct database *database, int64_t part, int64_t offset)
{
    int64_t start = SQL(database, "SELECT max(start) FROM extents WHERE part = ? AND start < ?",
                        "ii", part, offset);

    if (SQL(database,
            "INSERT INTO extents SELECT part, ?3, end, level, written FROM extents"
            " WHERE part = ?1 AND start = ?2 AND start < ?3 AND end > ?3 RETURNING 1",
            "iii", part, start, offset))
        SQL(database, "UPDATE extents SET end = ?3 WHERE part = ?1 AND start = ?2", "iii", part,
            start, offset);
}

static int64_t room_on(struct database *database, struct level level)
{
    return level.capacity - SQL(database, "SELECT used FROM levels WHERE id = ?", "i", level.id);
}

static void claim_gap(struct database *database, int64_t part, struct extent gap,
                      const struct level *levels, int level_count, struct segments *segments)
{
    for (int i = 0; i < level_count && gap.start < gap.end; i++) {
        struct extent taken = {gap.start,
                               smaller(gap.end, gap.start + room_on(database, levels[i]))};

        if (taken.start >= taken.end)
            continue;
        SQL(database, "INSERT INTO extents VALUES(?, ?, ?, ?, -1)", "iiii", part, taken.start,
            taken.end, levels[i].id);
        add(database, segments, (struct segment){taken, levels[i].id, false});
        gap.start = taken.end;
    }
    if (gap.start < gap.end)
        add(database, segments, (struct segment){gap, NO_LEVEL, false});
}

int catalogue_claim(struct catalogue *catalogue, int64_t part, enum part_state state,
                    struct extent range, const struct level *levels, int level_count,
                    struct segments *segments)
{
    struct database *database = begin(catalogue, TRANSACTION_WRITE);
    struct segments held;

    if (!SQL(database, "SELECT 1 FROM parts WHERE id = ? AND state = ?", "ii", part,
             (int64_t)state))
        database_fail(database, ESTALE);
    overlapping(database, part, range, true, INT_MAX, &held);
    *segments = (struct segments){0};
    for (int i = 0; i <= held.count; i++) {
        struct extent gap = {i ? held.items[i - 1].extent.end : range.start,
                             i < held.count ? held.items[i].extent.start : range.end};

        claim_gap(database, part, gap, levels, level_count, segments);
        if (i < held.count)
            add(database, segments, held.items[i]);
    }
    segments_free(&held);
    return database_end(database);
}

int catalogue_note_written(struct catalogue *catalogue, int64_t part, struct extent range)
{
    struct database *database = begin(catalogue, TRANSACTION_WRITE);

    split(database, part, range.start);
    split(database, part, range.end);
    SQL(database,
        "UPDATE extents SET written = ? WHERE part = ? AND start >= ? AND start < ? AND written < "
        "0",
        "iiii", clock_now(), part, range.start, range.end);
    return database_end(database);
}

int catalogue_note_synced(struct catalogue *catalogue, int64_t part, int64_t before)
{
    struct database *database = begin(catalogue, TRANSACTION_DURABLE);

    SQL(database, "UPDATE extents SET written = 0 WHERE part = ? AND written BETWEEN 1 AND ?", "ii",
        part, before);
    SQL(database, "UPDATE parts SET syncs = syncs + 1 WHERE id = ?", "i", part);
    return database_end(database);
}

/* Durable, because the file is cut next, and the catalogue must never show more than it holds. */
int catalogue_cut(struct catalogue *catalogue, int64_t part, int64_t size)
{
    struct database *database = begin(catalogue, TRANSACTION_DURABLE);

    split(database, part, size);
    SQL(database, "DELETE FROM extents WHERE part = ? AND start >= ?", "ii", part, size);
    return database_end(database);
}

int catalogue_release_unwritten(struct catalogue *catalogue, int64_t part, int64_t *bytes)
{
    struct database *database = begin(catalogue, TRANSACTION_WRITE);

    *bytes = SQL(database, "SELECT sum(end - start) FROM extents WHERE part = ? AND written < 0",
                 "i", part);
    SQL(database, "DELETE FROM extents WHERE part = ? AND written < 0", "i", part);
    return database_end(database);
}

static int64_t bytes_on(struct database *database, int64_t part, int64_t level)
{
    return SQL(database,
               "SELECT sum(end - start) FROM extents WHERE part = ? AND level = ? AND written >= 0",
               "ii", part, level);
}

int catalogue_part_bytes(struct catalogue *catalogue, int64_t part, int64_t level, int64_t *bytes)
{
    struct database *database = begin(catalogue, TRANSACTION_READ);

    *bytes = bytes_on(database, part, level);
    return database_end(database);
}

int catalogue_move(struct catalogue *catalogue, int64_t part, int64_t from, struct level to)
{
    struct database *database = begin(catalogue, TRANSACTION_DURABLE);

    SQL(database, "DELETE FROM extents WHERE part = ? AND written < 0", "i", part);
    if (bytes_on(database, part, from) > room_on(database, to))
        database_fail(database, ENOSPC);
    SQL(database, "UPDATE extents SET level = ?, written = 0 WHERE part = ? AND level = ?", "iii",
        to.id, part, from);
    return database_end(database);
}
