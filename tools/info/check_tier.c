/* Whether each level of the tier is on the node, can be written, and has the room that it claims.
 */
#include "tools/info/check.h"

#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "cache/tier/catalogue.h"
#include "runtime/file_io.h"
#include "runtime/machine.h"
#include "tools/meter.h"

struct disk_survey {
    char nearest[PATH_MAX];
    bool exists, local;
    dev_t device;
    int64_t free;    /* a file system that has no size, as ramfs has none, can fill the memory */
    int64_t lacking; /* its size, less what it holds already */
};

/* The file has no name, so nothing is left even after a kill. */
static int try_writing(const char *folder)
{
    int descriptor = open(folder, O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600);

    if (descriptor < 0)
        return errno == EOPNOTSUPP ? CALL_ERROR(access(folder, W_OK | X_OK)) : errno;
    int error = write_fully(descriptor, "", 0, 1);
    close(descriptor);
    return error;
}

static int64_t bytes_under(char *folder)
{
    FTS *walk = fts_open((char *[]){folder, NULL}, FTS_PHYSICAL | FTS_NOCHDIR, NULL);
    int64_t bytes = 0;

    if (!walk)
        return 0;
    for (const FTSENT *entry; (entry = fts_read(walk));)
        if (entry->fts_info == FTS_F)
            bytes += entry->fts_statp->st_blocks * S_BLKSIZE;
    fts_close(walk);
    return bytes;
}

static int survey(const struct tier_level_setting *setting, struct disk_survey *level,
                  struct fault *fault)
{
    struct statvfs disk;
    struct stat status;
    int error = private_folder_foresee(setting->folder, level->nearest, &level->exists, fault);

    if (error)
        return error;
    if ((error = try_writing(level->nearest)))
        return fault_system(fault, error, "cannot write in %s", level->nearest);
    int descriptor = open(level->nearest, O_PATH | O_CLOEXEC);
    if (descriptor < 0)
        return fault_system(fault, errno, "%s", level->nearest);
    if (fstat(descriptor, &status) == 0 && fstatvfs(descriptor, &disk) == 0) {
        level->local = descriptor_is_local(descriptor);
        level->device = status.st_dev;
        level->free = disk.f_blocks ? (int64_t)(disk.f_bavail * disk.f_frsize) : machine_memory();
        level->lacking =
            larger(0, setting->size - (level->exists ? bytes_under(level->nearest) : 0));
    } else {
        error = fault_system(fault, errno, "%s", level->nearest);
    }
    close(descriptor);
    return error;
}

/* Levels on one disk share its room, and the faster ones fill first. */
static int64_t room_left(const struct disk_survey *levels, int index)
{
    int64_t room = levels[index].free;

    for (int i = 0; i < index; i++)
        if (levels[i].device == levels[index].device)
            room -= levels[i].lacking;
    return larger(room, 0);
}

void check_tier(struct checks *checks, const struct tier_levels *given)
{
    struct disk_survey levels[TIER_MOST_LEVELS] = {0};

    for (int i = 0; i < given->count; i++) {
        const struct tier_level_setting *setting = &given->level[i];
        char name[16], size[QUANTITY_TEXT_SIZE], room[QUANTITY_TEXT_SIZE];
        struct fault fault;

        snprintf(name, sizeof name, "tier%d", i + 1);
        if (survey(setting, &levels[i], &fault) != 0) {
            checks_add(checks, name, VERDICT_FAILED, "%s", fault.text);
            continue;
        }
        int64_t most = setting->size - levels[i].lacking + room_left(levels, i);
        rounded_size(setting->size, size);
        rounded_size(most, room);
        if (most < setting->size)
            checks_add(checks, name, VERDICT_FAILED,
                       "%s is to hold %s, but its disk has room for %s", setting->folder, size,
                       room);
        else if (!levels[i].local)
            checks_add(checks, name, VERDICT_WARNING,
                       "%s is writable and has room for its %s, but is not known to be local",
                       setting->folder, size);
        else
            checks_add(checks, name, VERDICT_OK,
                       "%s is local and writable; it is to hold %s, and has room for %s",
                       setting->folder, size, room);
    }
}
