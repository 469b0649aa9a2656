/* Which transport a job of several nodes would start with. Whether it reaches the other nodes shows
 * only in the job. */
#include "tools/info/check.h"

#include <string.h>

#include "runtime/transport.h"
#include "tools/info/probe.h"

static int start_ucx(const void *unused)
{
    int error = transport_start(TRANSPORT_UCX);

    (void)unused;
    transport_stop();
    return error;
}

void check_transport(struct checks *checks, enum transport wanted)
{
    bool has_ucx = transport_is_built(TRANSPORT_UCX);

    if (wanted == TRANSPORT_MPI || (wanted == TRANSPORT_AUTO && !has_ucx)) {
        checks_add(checks, "transport", VERDICT_OK, "mpi would be used between nodes");
        return;
    }
    int error = probe_run(start_ucx, NULL).status;
    if (!error)
        checks_add(checks, "transport", VERDICT_OK, "ucx starts, and would be used between nodes");
    else if (wanted == TRANSPORT_AUTO)
        checks_add(checks, "transport", VERDICT_WARNING,
                   "ucx does not start (%s), so mpi would be used between nodes", strerror(error));
    else
        checks_add(checks, "transport", VERDICT_FAILED,
                   "ucx does not start (%s), so a job of several nodes would go without the cache; "
                   "set transport to auto",
                   has_ucx ? strerror(error) : "this build is without UCX");
}
