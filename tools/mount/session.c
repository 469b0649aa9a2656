#include "tools/mount/session.h"

#include "cache/tier/tier_file.h"
#include "runtime/file_io.h"
#include "tools/mount/internal.h"

#include <errno.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

struct mounted mounted;

/* A mount that was killed leaves its folder unusable until it is unmounted. */
static void clear_dead_mount(char *mountpoint)
{
    char *arguments[] = {"fusermount3", "-u", "-z", "-q", "--", mountpoint, NULL};
    struct statvfs unused;
    pid_t child;

    if (statvfs(mountpoint, &unused) != 0 && errno == ENOTCONN &&
        posix_spawnp(&child, arguments[0], NULL, NULL, arguments, environ) == 0)
        waitpid(child, NULL, 0);
}

static bool find_folder(struct visit *visit, const char *name, char path[PATH_MAX],
                        struct stat *status)
{
    int error = !realpath(name, path) || stat(path, status) != 0 ? errno
                : S_ISDIR(status->st_mode)                       ? 0
                                                                 : ENOTDIR;

    if (error)
        visit_fail(visit, "%s: %s", name, strerror(error));
    return !error;
}

/* The mount would wait for itself if it had to go through its own folder. */
static bool find_folders(struct visit *visit, char mountpoint[PATH_MAX])
{
    char *const *operands = visit->invocation->operands;
    char level[PATH_MAX];
    struct stat root, point;

    clear_dead_mount(operands[1]);
    if (!find_folder(visit, operands[0], mounted.root, &root) ||
        !find_folder(visit, operands[1], mountpoint, &point))
        return false;
    if (path_is_within(mounted.root, mountpoint) || path_is_within(mountpoint, mounted.root))
        visit_fail(visit, "%s and %s must be apart: neither may be in the other", mounted.root,
                   mountpoint);
    for (int i = 0; i < visit->settings.tier.count; i++)
        if (realpath(visit->settings.tier.level[i].folder, level) &&
            path_is_within(level, mountpoint))
            visit_fail(visit, "the tier %s may not be in the mount point", level);
    inodes_start(&root);

    int folder = open(mounted.root, O_PATH | O_CLOEXEC);
    mounted.is_nfs = descriptor_is_nfs(folder);
    close(folder);
    return visit->status == EXIT_SUCCESS;
}

/* Each open file takes several descriptors. */
static void raise_file_limit(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static bool attach_to_kernel(struct visit *visit, const char *mountpoint)
{
    struct fuse_args arguments =
        FUSE_ARGS_INIT(3, ((char *[]){"cistern", "-o", "fsname=cistern,subtype=cistern", NULL}));
    struct fuse_lowlevel_ops operations;

    operations_serve(&operations);
    folders_serve(&operations);
    if (mounted.shared)
        locks_serve(&operations);
    mounted.session =
        command_require(fuse_session_new(&arguments, &operations, sizeof operations, NULL));
    fuse_opt_free_args(&arguments);
    if (fuse_set_signal_handlers(mounted.session) == 0 &&
        fuse_session_mount(mounted.session, mountpoint) == 0)
        return true;
    visit_fail(visit,
               "cannot mount on %s; it takes /dev/fuse, fusermount3, and a folder that this user "
               "can write to",
               mountpoint);
    return false;
}

static void announce(const char *path)
{
    if (mounted.shared && path_is_within(path, mounted.root))
        directory_claim(path);
}

static void serve(struct visit *visit)
{
    struct fuse_loop_config *threads = command_require(fuse_loop_cfg_create());

    tier_resume(mounted.tier, visit->settings.drain != DRAIN_LAZY, announce);
    fuse_loop_cfg_set_max_threads(threads, MOST_THREADS);
    int outcome = fuse_session_loop_mt(mounted.session, threads);
    fuse_loop_cfg_destroy(threads);
    if (outcome < 0)
        visit_fail(visit, "the kernel's requests cannot be read: %s", strerror(-outcome));
}

static bool prepare(struct visit *visit, char mountpoint[PATH_MAX])
{
    struct fault fault;
    int tidied;

    mounted = (struct mounted){.settings = &visit->settings,
                               .tier = visit->tier,
                               .shared = visit->nodes.count > 1,
                               .umask = umask(0)};
    umask(mounted.umask);
    if (!visit->tier || !find_folders(visit, mountpoint))
        return false;
    raise_file_limit();
    if (tier_sweep(visit->tier, &tidied, &fault) != 0)
        visit_fail(visit, "%s", fault.text);
    if (mounted.shared)
        tier_share_room(visit->tier);
    return true;
}

/* Collective. */
static bool all_are_well(const struct visit *visit)
{
    int status = visit->status;

    nodes_agree(&visit->nodes, &status, 1);
    return status == EXIT_SUCCESS;
}

/* A node whose own mount has ended goes on serving its parts and its share of the directory. */
void session_run(struct visit *visit)
{
    char mountpoint[PATH_MAX];
    bool ready = prepare(visit, mountpoint);
    int error = peers_start(visit->nodes.team);

    if (error && visit->nodes.speaks)
        visit_fail(visit, "the nodes cannot reach one another: %s", strerror(error));
    bool attached = all_are_well(visit) && ready && attach_to_kernel(visit, mountpoint);
    if (all_are_well(visit) && attached)
        serve(visit);
    if (attached)
        fuse_session_unmount(mounted.session);
    if ((error = files_finish()))
        visit_fail(visit, "a file that was still open could not be stored: %s", strerror(error));
    nodes_wait(&visit->nodes);
    if (tier_finalize() != 0)
        visit_fail(visit, "some files are not on the PFS; see `cistern status`");
    peers_stop();
}
