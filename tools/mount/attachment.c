/* Puts the tier beneath an open file, and takes it away. */
#include "tools/mount/open_file.h"

#include "cache/tier/outlet.h"
#include "runtime/file_io.h"
#include "runtime/warn.h"

#include <errno.h>

bool attachment_is_deferred(const struct open_file *file)
{
    return file->attachment == WRITING && file->tier && tier_file_is_quick(file->tier);
}

int attachment_end(struct open_file *file)
{
    run_store(file);
    windows_drop(file);
    if (file->attachment == WRITING)
        stick(file, file->store->publish(file->store));
    if (attachment_is_deferred(file))
        tier_file_show_time(file->tier, file->modified);
    if (file->tier)
        stick(file, tier_file_close(file->tier, TIER_CLOSE));
    file->tier = NULL;
    file->attachment = IDLE;
    return file->error;
}

int file_locate(struct inode *inode, char path[PATH_MAX])
{
    char known[PATH_MAX];
    int error = inode_path(inode, NULL, known);

    return error ? error
                 : outlet_locate(&(struct part_record){.path = known,
                                                       .stamp.inode = (int64_t)inode->key.number},
                                 path, NULL);
}

/* For a file that cannot be found. If it still has a name, another node may be deferring writes to
 * it, which a write to the PFS would make orphans. */
static bool may_go_without_tier(const struct open_file *file, enum attachment wanted)
{
    return !file->undrained && !file->error &&
           (wanted == READING || !mounted.shared || descriptor_is_deleted(file->pfs.descriptor));
}

/* A marker could not be beside all the names of a file with links, so that is written through. */
static int open_in_tier(struct open_file *file, const char *path, enum attachment wanted,
                        bool keeps_data)
{
    struct whereabouts known;
    struct stat status;
    struct fault fault;
    bool elsewhere = mounted.shared && directory_get(path, &known) && known.survey.node[0];
    struct tier_file_options options = {.comm = MPI_COMM_NULL,
                                        .team = team_alone(),
                                        .pfs = &file->pfs,
                                        .settings = &file->settings,
                                        .read_only = wanted == READING,
                                        .path = path,
                                        .copy_node = elsewhere ? known.survey.node : NULL,
                                        .waits_for_room = true,
                                        .shown_time = file->modified};

    file->settings = *mounted.settings;
    if (wanted == WRITING && (fstat(file->pfs.descriptor, &status) != 0 || status.st_nlink > 1))
        file->settings.drain = DRAIN_CLOSE;
    if (wanted == WRITING && keeps_data && file->undrained && mounted.shared &&
        file->settings.drain != DRAIN_CLOSE)
        tier_bring_here(mounted.tier, path);
    int error = tier_file_open(&options, &file->tier, &fault);
    if (error) {
        warn_once("%s", fault.text);
        return EIO;
    }
    if (wanted == WRITING || (mounted.shared && !elsewhere && !file->undrained))
        directory_claim(path);
    if (file->tier)
        file->record.decision = tier_file_decision(file->tier);
    return 0;
}

/* With the gate. */
static int attach(struct open_file *file, enum attachment wanted, bool keeps_data)
{
    struct store_status status;
    char path[PATH_MAX];
    int error = attachment_end(file);

    file->outdated = false;
    file->modified = clock_wall();
    if (!error && !(error = file_locate(file->inode, path)))
        error = open_in_tier(file, path, wanted, keeps_data);
    else if (error == ESTALE && may_go_without_tier(file, wanted))
        error = 0;
    if (error)
        return error;
    file->attachment = wanted;
    file->store = file->tier ? tier_file_store(file->tier) : &file->pfs.store;
    if (attachment_is_deferred(file))
        file->undrained = true;
    if ((error = file->store->status(file->store, &status)))
        attachment_end(file);
    else
        file->size = status.size;
    return error;
}

static bool serves(const struct open_file *file, enum attachment wanted)
{
    return file->attachment == WRITING || (file->attachment == wanted && !file->outdated);
}

int attachment_lock(struct inode *inode, enum attachment wanted, bool keeps_data)
{
    int error = 0;

    (wanted == WRITING ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&inode->lock);
    struct open_file *file = inode->open;
    if (serves(file, wanted) && (wanted == WRITING || !file->run))
        return file->error;
    pthread_rwlock_unlock(&inode->lock);

    gate_enter();
    pthread_rwlock_wrlock(&inode->lock);
    if (!serves(file, wanted))
        error = attach(file, wanted, keeps_data);
    gate_leave();
    run_store(file);
    return error ? error : file->error;
}
