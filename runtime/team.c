#include "runtime/team.h"
#include "runtime/random.h"

#include "runtime/basics.h"
#include "runtime/machine.h"
#include "runtime/shared_memory.h"
#include "runtime/warn.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <utlist.h>

enum { IDLE_TEAMS_KEPT = 4 };

static struct team *teams; /* most recently joined first */

int agree_on_error(MPI_Comm comm, int error)
{
    int agreed = 0;

    PMPI_Allreduce(&error, &agreed, 1, MPI_INT, MPI_MAX, comm);
    return agreed ? agreed : error;
}

int agree_on_fault(MPI_Comm comm, int error, struct fault *fault)
{
    int rank, first;

    PMPI_Comm_rank(comm, &rank);
    first = error ? rank : INT_MAX;
    PMPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm);
    if (first == INT_MAX)
        return error;
    int agreed = error;
    PMPI_Bcast(&agreed, 1, MPI_INT, first, comm);
    PMPI_Bcast(fault, sizeof *fault, MPI_BYTE, first, comm);
    return agreed ? agreed : error;
}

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

struct address team_address(const struct team *team, int rank)
{
    return (struct address){team->addresses + (size_t)rank * (size_t)team->address_size,
                            (size_t)team->address_size};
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

static void team_free(struct team *team)
{
    if (!team)
        return;
    leave_node(team);
    if (team->group != MPI_GROUP_NULL)
        PMPI_Group_free(&team->group);
    free(team->members);
    free(team->leaders);
    free(team->doorbells);
    free(team->addresses);
    free(team);
}

static struct team *team_allocate(MPI_Comm comm)
{
    struct team *team = malloc(sizeof *team);

    if (!team)
        return NULL;
    *team = (struct team){.node = MPI_COMM_NULL, .group = MPI_GROUP_NULL};
    PMPI_Comm_rank(comm, &team->rank);
    PMPI_Comm_size(comm, &team->size);
    team->members = calloc((size_t)team->size, sizeof *team->members);
    team->leaders = calloc((size_t)team->size, sizeof *team->leaders);
    team->doorbells = calloc((size_t)team->size, sizeof *team->doorbells);
    if (team->members && team->leaders && team->doorbells)
        return team;
    team_free(team);
    return NULL;
}

/* Collective on team->node. Whoever can open a process's doorbell can open its memory too. */
static int open_doorbells(struct team *team, struct descriptor_name own)
{
    int local_rank, local_size, error = 0;

    PMPI_Comm_rank(team->node, &local_rank);
    PMPI_Comm_size(team->node, &local_size);
    for (int i = 0; i < local_size; i++) {
        struct descriptor_name name = own;

        PMPI_Bcast(&name, sizeof name, MPI_BYTE, i, team->node);
        team->doorbells[team->local_size++] = OWN_DOORBELL;
        if (i != local_rank && !error)
            error = descriptor_open(name, &team->doorbells[i]);
    }
    return agree_on_error(team->node, error);
}

static void find_nodes(struct team *team, MPI_Comm comm, struct descriptor_name doorbell)
{
    struct member self = {.leader = team->rank};

    PMPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &team->node);
    PMPI_Comm_rank(team->node, &self.local_rank);
    int error = open_doorbells(team, doorbell);
    if (error) {
        if (self.local_rank == 0)
            warn_once("the ranks of a node cannot share memory (/proc: %s); they will use the "
                      "network instead",
                      strerror(error));
        leave_node(team);
        PMPI_Comm_split(MPI_COMM_SELF, 0, 0, &team->node);
        open_doorbells(team, doorbell);
        self.local_rank = 0;
    }
    PMPI_Bcast(&self.leader, 1, MPI_INT, 0, team->node);
    PMPI_Allgather(&self, 2, MPI_INT, team->members, 2, MPI_INT, comm);
    for (int rank = 0; rank < team->size; rank++)
        if (team->members[rank].leader == rank)
            team->leaders[team->nodes++] = rank;
}

/* One connection from each rank shows now, rather than in the middle of a write, whether the
 * transport reaches the other nodes. */
static int try_next_node(const struct team *team)
{
    int rank = team->rank;
    struct port *port = port_take();

    while (team_is_near(team, rank))
        rank = (rank + 1) % team->size;
    int error = port_connect(port, team_address(team, rank));
    port_return(port);
    return error;
}

static int exchange_addresses(struct team *team, MPI_Comm comm)
{
    struct address own;
    int error = transport_start(&own);
    int size = error ? 1 : (int)own.size;

    PMPI_Allreduce(&size, &team->address_size, 1, MPI_INT, MPI_MAX, comm);
    team->addresses = calloc((size_t)team->size, (size_t)team->address_size);
    if ((error = agree_on_error(comm, team->addresses ? error : ENOMEM)) || !team->addresses)
        return error;
    memcpy((void *)team_address(team, team->rank).bytes, own.bytes, own.size);
    PMPI_Allgather(MPI_IN_PLACE, 0, MPI_BYTE, team->addresses, team->address_size, MPI_BYTE, comm);
    return agree_on_error(comm, try_next_node(team));
}

static int team_create(MPI_Comm comm, struct team **result)
{
    struct team *team = team_allocate(comm);
    struct descriptor_name doorbell = {0};
    int error = team ? doorbell_name(&doorbell) : ENOMEM;

    if (!error)
        error = random_id(&team->identity);
    if (!(error = agree_on_error(comm, error)) && team) {
        PMPI_Bcast(&team->identity, 1, MPI_INT64_T, 0, comm);
        PMPI_Comm_group(comm, &team->group);
        find_nodes(team, comm, doorbell);
        team->memory_per_rank = machine_memory() / team->local_size;
        PMPI_Allreduce(MPI_IN_PLACE, &team->memory_per_rank, 1, MPI_INT64_T, MPI_MIN, comm);
        error = team->nodes > 1 ? exchange_addresses(team, comm) : 0;
    }
    if (error)
        team_free(team);
    else
        *result = team;
    return error;
}

/* Collective. A team serves again only if all its ranks still have it. */
static struct team *team_find(MPI_Comm comm, int *objection)
{
    MPI_Group group;
    struct team *team;

    PMPI_Comm_group(comm, &group);
    DL_FOREACH (teams, team) {
        int likeness;
        PMPI_Group_compare(group, team->group, &likeness);
        if (likeness == MPI_IDENT)
            break;
    }
    PMPI_Group_free(&group);

    int64_t identity = team ? team->identity : 0;
    int64_t most[3] = {identity, ~identity, *objection};
    PMPI_Allreduce(MPI_IN_PLACE, most, 3, MPI_INT64_T, MPI_MAX, comm);
    *objection = (int)most[2];
    return most[0] == ~most[1] ? team : NULL;
}

int team_join(MPI_Comm comm, int objection, struct team **result)
{
    struct team *team = team_find(comm, &objection);
    int error = team || objection ? objection : team_create(comm, &team);

    if (error || !team)
        return error;
    if (team->prev)
        DL_DELETE(teams, team);
    DL_PREPEND(teams, team);
    team->users++;
    *result = team;
    return 0;
}

static void forget_idle_teams(int kept)
{
    struct team *team, *next;

    DL_FOREACH_SAFE (teams, team, next) {
        if (team->users == 0 && kept-- <= 0) {
            DL_DELETE(teams, team);
            team_free(team);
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
