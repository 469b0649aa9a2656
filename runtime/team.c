#include "runtime/team.h"

#include "runtime/basics.h"
#include "runtime/machine.h"
#include "runtime/random.h"
#include "runtime/shared_memory.h"
#include "runtime/warn.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <utlist.h>

enum { IDLE_TEAMS_KEPT = 4 };

static struct team *teams; /* most recently joined first */

void team_barrier_asleep(MPI_Comm comm)
{
    MPI_Request request;
    int done = false;

    PMPI_Ibarrier(comm, &request);
    for (int64_t tests = 0; PMPI_Test(&request, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && !done;
         tests++)
        clock_sleep(smaller(tests * MICROSECOND, MILLISECOND));
}

int team_node_of(const struct team *team, int rank)
{
    int low = 0, high = team->nodes - 1;

    while (low < high) {
        int middle = low + (high - low) / 2;
        if (team->leaders[middle] < team->members[rank].leader)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void leave_node(struct team *team)
{
    for (int i = 0; i < team->local_size; i++)
        if (team->doorbells[i] != OWN_DOORBELL)
            close(team->doorbells[i]);
    team->local_size = 0;
    if (team->node != MPI_COMM_NULL)
        PMPI_Comm_free(&team->node);
}

static void team_clear(struct team *team)
{
    leave_node(team);
    PMPI_Group_free(&team->group);
    free(team->members);
    free(team->leaders);
    free(team->doorbells);
    network_close(&team->network);
}

/* ---- Finding the nodes ---- */

/* What a rank tells the others of its node. */
struct neighbour {
    int rank;
    struct descriptor_name doorbell;
};

static int64_t node_memory(void)
{
    static int64_t memory;

    if (!memory)
        memory = machine_memory();
    return memory;
}

/* Collective on team->node. Whoever can open a process's doorbell can open its memory too. */
static int meet_neighbours(struct team *team, struct neighbour own, struct neighbour *neighbours)
{
    struct member *self = &team->members[team->rank];
    int error = 0;

    PMPI_Comm_rank(team->node, &self->local_rank);
    PMPI_Comm_size(team->node, &team->local_size);
    PMPI_Allgather(&own, sizeof own, MPI_BYTE, neighbours, sizeof own, MPI_BYTE, team->node);
    self->leader = neighbours[0].rank;
    for (int i = 0; i < team->local_size; i++) {
        team->doorbells[i] = OWN_DOORBELL;
        if (i != self->local_rank && !error)
            error = descriptor_open(neighbours[i].doorbell, &team->doorbells[i]);
    }
    return agree_on_error(team->node, error);
}

static void find_nodes(struct team *team, MPI_Comm comm, struct neighbour own,
                       struct neighbour *neighbours)
{
    int error = meet_neighbours(team, own, neighbours);

    if (error) {
        if (team->members[team->rank].local_rank == 0)
            warn_once("the ranks of a node cannot share memory (/proc: %s); they will use the "
                      "network instead",
                      strerror(error));
        leave_node(team);
        PMPI_Comm_split(MPI_COMM_SELF, 0, 0, &team->node);
        meet_neighbours(team, own, neighbours);
    }
    PMPI_Allgather(MPI_IN_PLACE, 0, MPI_INT, team->members, 2, MPI_INT, comm);
    for (int rank = 0; rank < team->size; rank++)
        if (team->members[rank].leader == rank)
            team->leaders[team->nodes++] = rank;
}

/* Collective. Fills in all but the network, unless any rank has an `error`. */
static int survey(struct team *team, MPI_Comm comm, int error)
{
    struct neighbour own = {0};
    int local_size;

    PMPI_Comm_rank(comm, &team->rank);
    PMPI_Comm_size(comm, &team->size);
    PMPI_Comm_group(comm, &team->group);
    PMPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &team->node);
    PMPI_Comm_size(team->node, &local_size);
    team->members = calloc((size_t)team->size, sizeof *team->members);
    team->leaders = calloc((size_t)team->size, sizeof *team->leaders);
    team->doorbells = calloc((size_t)local_size, sizeof *team->doorbells);
    struct neighbour *neighbours = calloc((size_t)local_size, sizeof *neighbours);
    bool allocated = team->members && team->leaders && team->doorbells && neighbours;

    own.rank = team->rank;
    if (!error)
        error = allocated ? doorbell_name(&own.doorbell) : ENOMEM;
    if (!error && team->rank == 0)
        error = random_id(&team->identity);
    enum { ERROR, IDENTITY, MINUS_MEMORY, VALUES };
    int64_t most[VALUES] = {[ERROR] = error,
                            [IDENTITY] = team->rank ? INT64_MIN : team->identity,
                            [MINUS_MEMORY] = -(node_memory() / local_size)};
    PMPI_Allreduce(MPI_IN_PLACE, most, VALUES, MPI_INT64_T, MPI_MAX, comm);
    team->identity = most[IDENTITY];
    team->memory_per_rank = -most[MINUS_MEMORY];
    if (!most[ERROR] && allocated)
        find_nodes(team, comm, own, neighbours);
    free(neighbours);
    return (int)most[ERROR];
}

/* ---- Choosing a transport ---- */

static enum transport first_choice(enum transport wanted)
{
    if (wanted != TRANSPORT_AUTO)
        return wanted;
    return transport_is_built(TRANSPORT_UCX) ? TRANSPORT_UCX : TRANSPORT_MPI;
}

static const char *explain(int error)
{
    if (error == EPERM)
        return "MPI lacks MPI_THREAD_MULTIPLE, which CISTERN_TRANSPORT=mpi asks for";
    return error == ENOPKG ? "this build is without UCX" : strerror(error);
}

/* Collective. */
static int connect_nodes(struct team *team, MPI_Comm comm)
{
    enum transport first = first_choice(team->wanted);
    int far_rank = team->rank;

    while (team_is_near(team, far_rank))
        far_rank = (far_rank + 1) % team->size;
    int error = network_open(&team->network, first, comm, far_rank);
    if (!error)
        return 0;

    bool falls_back = team->wanted == TRANSPORT_AUTO && first != TRANSPORT_MPI &&
                      network_open(&team->network, TRANSPORT_MPI, comm, far_rank) == 0;
    if (team->rank == 0)
        warn_once("the %s transport cannot connect the nodes (%s); %s", transport_name(first),
                  explain(error),
                  falls_back ? "using the mpi transport" : "going on without the cache");
    return falls_back ? 0 : ENETDOWN;
}

void team_prepare(enum transport wanted)
{
    node_memory();
    if (first_choice(wanted) == TRANSPORT_UCX)
        transport_start(TRANSPORT_UCX); /* a failure is met again, and reported, at the join */
}

/* ---- Joining and leaving ---- */

static int team_create(MPI_Comm comm, enum transport wanted, struct team **result)
{
    struct team draft = {.wanted = wanted}, *team = malloc(sizeof *team);
    int error = survey(&draft, comm, team ? 0 : ENOMEM);

    if (!error && draft.nodes > 1)
        error = connect_nodes(&draft, comm);
    if (error || !team) {
        team_clear(&draft);
        free(team);
        return error;
    }
    *team = draft;
    *result = team;
    return 0;
}

static bool suits(const struct team *team, enum transport wanted)
{
    return team->nodes == 1 || wanted == team->wanted ||
           first_choice(wanted) == team->network.transport;
}

/* Collective. A team serves again only if all its ranks still have it. */
static struct team *team_find(MPI_Comm comm, enum transport wanted, int *objection)
{
    MPI_Group group;
    struct team *team;

    PMPI_Comm_group(comm, &group);
    DL_FOREACH (teams, team) {
        int likeness;
        PMPI_Group_compare(group, team->group, &likeness);
        if (likeness == MPI_IDENT && suits(team, wanted))
            break;
    }
    PMPI_Group_free(&group);

    int64_t identity = team ? team->identity : 0;
    enum { IDENTITY, COMPLEMENT, OBJECTION, VALUES };
    int64_t most[VALUES] = {
        [IDENTITY] = identity, [COMPLEMENT] = ~identity, [OBJECTION] = *objection};
    PMPI_Allreduce(MPI_IN_PLACE, most, VALUES, MPI_INT64_T, MPI_MAX, comm);
    *objection = (int)most[OBJECTION];
    return most[IDENTITY] == ~most[COMPLEMENT] ? team : NULL;
}

struct team *team_alone(void)
{
    static struct member member;
    static int leader;
    static struct team team = {.size = 1,
                               .members = &member,
                               .nodes = 1,
                               .leaders = &leader,
                               .node = MPI_COMM_NULL,
                               .local_size = 1};

    return &team;
}

void team_hold(struct team *team)
{
    team->users++;
}

int team_join(MPI_Comm comm, enum transport wanted, int objection, struct team **result)
{
    struct team *team = team_find(comm, wanted, &objection);
    int error = team || objection ? objection : team_create(comm, wanted, &team);

    if (error || !team)
        return error;
    if (team->prev)
        DL_DELETE(teams, team);
    DL_PREPEND(teams, team);
    team_hold(team);
    *result = team;
    return 0;
}

static void forget_idle_teams(int kept)
{
    struct team *team, *next;

    DL_FOREACH_SAFE (teams, team, next) {
        if (team->users == 0 && kept-- <= 0) {
            DL_DELETE(teams, team);
            team_clear(team);
            free(team);
        }
    }
}

void team_leave(struct team *team)
{
    team->users--;
    forget_idle_teams(IDLE_TEAMS_KEPT);
}

void team_forget_all(void)
{
    forget_idle_teams(0);
}
