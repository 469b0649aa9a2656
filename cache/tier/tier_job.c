/* What the tier does for a job as a whole, whatever files it opens. */
#include "cache/tier/tier_file.h"

#include "cache/tier/internal.h"
#include "cache/tier/remote.h"

void tier_introduce_job(const struct settings *settings)
{
    struct team *team;

    tier_expect(settings);
    if (team_join(MPI_COMM_WORLD, settings->transport, 0, &team) == 0) {
        remote_introduce(MPI_COMM_WORLD, team);
        team_leave(team);
    }
}

int tier_finalize(void)
{
    int error = chores_finish();

    remote_finish();
    return error;
}
