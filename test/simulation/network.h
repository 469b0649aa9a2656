/* A simulated job's transport, I/O threads and MPI collectives. Messages arrive in any order. */
#ifndef CISTERN_TEST_SIMULATION_NETWORK_H
#define CISTERN_TEST_SIMULATION_NETWORK_H

#include "runtime/team.h"

/* Before a run. Ranks are dealt round-robin to the nodes. */
void network_build(int ranks, int nodes);

/* The calling rank's. */
const struct team *network_team(void);

#endif
