/* The ranks that opened a file: which of them share a node, and how to reach each one.
 *
 * Finding that out is dear, so a team is kept, and shared by all files of the same ranks. One
 * thread at a time may join or leave; any thread may read a team. */
#ifndef CISTERN_RUNTIME_TEAM_H
#define CISTERN_RUNTIME_TEAM_H

#include "runtime/fault.h"
#include "runtime/transport.h"

#include <mpi.h>

struct member {
    int leader;     /* the lowest rank on its node */
    int local_rank; /* among the ranks of its node */
};

struct team {
    int rank, size;
    struct member *members; /* by rank */
    int nodes;
    int *leaders; /* of each node, ascending */

    MPI_Comm node;
    int local_size;
    int *doorbells;          /* by local rank */
    int64_t memory_per_rank; /* on the node where that is least */

    /* team.c's own. */
    MPI_Group group;
    int64_t identity;
    int users;
    char *addresses;
    int address_size;
    struct team *prev, *next;
};

/* Collective. Returns 0, or else the same errno value on all ranks. A rank that cannot take part
 * says why in `objection`. */
int team_join(MPI_Comm comm, int objection, struct team **team);
void team_leave(struct team *team);

/* Frees the teams that are not in use, before MPI_Finalize. */
void team_forget_all(void);

/* Only in a team of several nodes. */
struct address team_address(const struct team *team, int rank);

static inline bool team_is_near(const struct team *team, int rank)
{
    return team->members[rank].leader == team->members[team->rank].leader;
}

/* Nodes are numbered as in `leaders`. */
int team_node_of(const struct team *team, int rank);

static inline int team_node_index(const struct team *team)
{
    return team_node_of(team, team->rank);
}

/* A barrier for waits that may be long: it sleeps where MPI's own would spin. */
void team_barrier_asleep(MPI_Comm comm);

/* Collective. The error and the words of the lowest rank that has one. */
int agree_on_fault(MPI_Comm comm, int error, struct fault *fault);

/* Collective. The same on all ranks: 0 if all gave 0, or else one of the errors. */
int agree_on_error(MPI_Comm comm, int error);

#endif
