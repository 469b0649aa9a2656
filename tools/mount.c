/* cistern mount: the tier as a file system. */
#include "config.h"

#include <stdlib.h>

#include "tools/mount/session.h"

static int mount_tier(const struct invocation *invocation)
{
    if (command_count_operands(invocation->operands) != 2)
        return command_fail(EXIT_USAGE,
                            "expected SLOW_DIR and MOUNTPOINT; see cistern mount --help");
#if HAVE_FUSE
    return visit_nodes(invocation, session_run, NULL);
#else
    return command_fail(
        EXIT_FAILURE,
        "this build is without FUSE: install libfuse 3.12 or later, and configure again");
#endif
}

const struct command mount_command = {
    .name = "mount",
    .operands = "SLOW_DIR MOUNTPOINT",
    .summary = "show a folder through the tier, to any program",
    .details =
        "Shows the files of SLOW_DIR at MOUNTPOINT, with the tier between. It needs no root.\n"
        "It stays in the foreground until a signal, or `fusermount3 -u MOUNTPOINT`.\n"
        "Under mpiexec every node gets the same view: what one has closed, another can open.",
    .example = "mpiexec -ppn 1 cistern mount --tier /mnt/local:100G --drain lazy /pfs/run /tmp/run",
    .takes_settings = true,
    .connects_nodes = true,
    .run = mount_tier,
};
