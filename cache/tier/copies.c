/* Clean copies: which one may be served, and when one may be started. */
#include "cache/tier/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

static bool is_pending(const struct part_record *record)
{
    return record->state == PART_CLEAN && !record->stamp.modified && record->family;
}

bool copy_is_current(const struct part_record *record)
{
    struct stamp now;

    if (record->state != PART_CLEAN || stamp_of_path(record->path, &now) != 0)
        return false;
    return record->stamp.modified ? stamp_equal(record->stamp, now)
                                  : record->stamp.inode == now.inode;
}

int64_t copy_family(struct tier *tier, const char *path, struct stamp stamp)
{
    struct part_records records;
    int64_t family = 0;

    catalogue_parts(tier->catalogue, path, stamp.inode, &records);
    for (int i = 0; i < records.count; i++)
        if (records.items[i].state == PART_CLEAN && stamp_equal(records.items[i].stamp, stamp))
            family = larger(family, records.items[i].family);
    part_records_free(&records);
    return family;
}

static struct part *open_copy(struct tier *tier, const struct part_record *record)
{
    struct part_record now;
    struct part *part;

    if (part_open(tier->catalogue, record->id, USE_READ, &part, &now) == 0 &&
        (now.state != PART_CLEAN || part_check(part) != 0)) {
        part_close(part);
        part = NULL;
    }
    return part;
}

struct part *copy_find(struct tier *tier, const char *path, struct stamp stamp, int64_t family,
                       bool tidy, int64_t *uses)
{
    struct part_records records;
    struct part *found = NULL;

    *uses = 0;
    catalogue_parts(tier->catalogue, path, stamp.inode, &records);
    for (int i = records.count - 1; i >= 0; i--) {
        struct part_record *record = &records.items[i];

        *uses = larger(*uses, record->uses);
        if (record->state != PART_CLEAN && record->state != PART_SPOILED)
            continue;
        if (is_pending(record) && record->family == family &&
            !catalogue_set_state(tier->catalogue, record->id, PART_CLEAN, stamp, family))
            record->stamp = stamp;
        if (!found && stamp_equal(record->stamp, stamp) && (found = open_copy(tier, record)))
            continue;
        if (tidy)
            part_remove_unused(tier->catalogue, record->id);
    }
    part_records_free(&records);
    return found;
}

/* Bytes read while the stamp is racy could be followed by a change that leaves it as it is. */
bool copy_may_start(int file, struct stamp *stamp, int64_t patience)
{
    int64_t racy_for = larger(stamp_racy_for(stamp->modified), stamp_racy_for(stamp->changed));
    struct stamp later;

    if (!racy_for || racy_for > patience)
        return !racy_for;
    clock_sleep(racy_for);
    return stamp_of(file, &later) == 0 && stamp_equal(*stamp, later);
}

int copy_turn_take(const struct tier *tier)
{
    int turn = open(catalogue_folder(tier->catalogue), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    TEMP_FAILURE_RETRY(flock(turn, LOCK_EX));
    return turn;
}

void copy_turn_end(int turn)
{
    if (turn >= 0) {
        flock(turn, LOCK_UN);
        close(turn);
    }
}
