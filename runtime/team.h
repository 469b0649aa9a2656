/* The ranks that opened a file: which of them share a node, and how to reach each one.
 *
 * Finding that out is dear, so a team is kept, and shared by all files of the same ranks. One
 * thread at a time may join or leave; any thread may read a team. */
#ifndef CISTERN_RUNTIME_TEAM_H
#define CISTERN_RUNTIME_TEAM_H

#include "runtime/agreement.h"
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

    struct network network; /* open only in a team of several nodes */

    /* team.c's own. */
    enum transport wanted;
    MPI_Group group;
    int64_t identity;
    int users;
    struct team *prev, *next;
};

/* Does the part of a first join that needs no other rank. For a job of several nodes. */
void team_prepare(enum transport wanted);

/* Collective. Returns 0, or else the same errno value on all ranks. A rank that cannot take part
 * says why in `objection`. The error is ENETDOWN, after a warning, if no wanted transport works. */
int team_join(MPI_Comm comm, enum transport wanted, int objection, struct team **team);
void team_leave(struct team *team);

/* This process by itself, without MPI. Its communicator is MPI_COMM_NULL. It is never left. */
struct team *team_alone(void);

/* Keeps a team that has been joined until one more team_leave. */
void team_hold(struct team *team);

/* Frees the teams that are not in use, before MPI_Finalize. */
void team_forget_all(void);

/* Only in a team of several nodes. */
static inline struct address team_address(const struct team *team, int rank)
{
    return network_address(&team->network, rank);
}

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

#endif
