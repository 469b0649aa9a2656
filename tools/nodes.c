#include "tools/nodes.h"

#include <mpi.h>
#include <stdlib.h>
#include <string.h>

#include "cache/tier/remote.h"
#include "cache/tier/tier.h"
#include "runtime/basics.h"
#include "runtime/string_set.h"
#include "tools/command.h"

#define LONGEST_NAP (20 * MILLISECOND)

/* Takes the place of UCX's function. Over TCP, MPICH 4.0's MPI_Finalize can wait for ever to close
 * a connection whose peer has stopped polling. By then nothing is in flight, so skip the close. */
void *ucp_disconnect_nb(void *endpoint)
{
    (void)endpoint;
    return NULL;
}

/* MPI_Wait would spin, beside the rank that is doing the node's work. */
static void await(MPI_Request *request)
{
    int done;

    for (int64_t nap = 50 * MICROSECOND;; nap = smaller(nap + nap / 8, LONGEST_NAP)) {
        MPI_Test(request, &done, MPI_STATUS_IGNORE);
        if (done)
            return;
        clock_sleep(nap);
    }
}

static bool has_company(void)
{
    const char *size = getenv("PMI_SIZE");

    return size ? strtol(size, NULL, 10) > 1 : getenv("PMI_PORT") || getenv("PMIX_RANK");
}

/* Nodes are told apart by name, as markers do it. */
static void count_nodes(struct nodes *nodes, int own_rank)
{
    char(*names)[NODE_NAME_SIZE] = command_allocate(nodes->ranks, sizeof *names);
    char own[NODE_NAME_SIZE] = "";
    struct string_set *seen = NULL;
    MPI_Request request;

    strncpy(own, tier_node_name(), sizeof own - 1);
    MPI_Iallgather(own, sizeof own, MPI_CHAR, names, sizeof own, MPI_CHAR, MPI_COMM_WORLD,
                   &request);
    await(&request);
    for (int rank = 0; rank < nodes->ranks; rank++) {
        if (!string_set_add(&seen, names[rank]))
            continue;
        if (strcmp(names[rank], own) == 0) {
            nodes->index = nodes->count;
            nodes->acts = rank == own_rank;
        }
        nodes->count++;
    }
    string_set_clear(&seen);
    free(names);
}

/* A rank that merely exits leaves those on other nodes waiting. The launcher drops what it has not
 * read by the time of an abort. */
static void end_job_if_unfinished(void)
{
    int finished;

    MPI_Finalized(&finished);
    if (!finished) {
        clock_sleep(100 * MILLISECOND);
        MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
    }
}

void nodes_join(struct nodes *nodes, bool threads)
{
    int rank, level;

    if (!has_company()) {
        *nodes = (struct nodes){.count = 1, .acts = true, .speaks = true, .ranks = 1};
        return;
    }
    MPI_Init_thread(NULL, NULL, threads ? MPI_THREAD_MULTIPLE : MPI_THREAD_SINGLE, &level);
    atexit(end_job_if_unfinished);
    transport_allow_mpi(level == MPI_THREAD_MULTIPLE);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    *nodes = (struct nodes){.launched = true, .speaks = rank == 0};
    MPI_Comm_size(MPI_COMM_WORLD, &nodes->ranks);
    count_nodes(nodes, rank);
}

int nodes_connect(struct nodes *nodes, enum transport transport)
{
    int error = nodes->launched ? team_join(MPI_COMM_WORLD, transport, 0, &nodes->team) : 0;

    if (nodes->team)
        error = remote_introduce(MPI_COMM_WORLD, nodes->team);
    nodes->connected = !error && (nodes->launched || getenv("PMI_SIZE"));
    return error;
}

void nodes_wait(const struct nodes *nodes)
{
    nodes_agree(nodes, &(int){0}, 1);
}

void nodes_agree(const struct nodes *nodes, int *values, int count)
{
    MPI_Request request;

    if (!nodes->launched)
        return;
    MPI_Iallreduce(MPI_IN_PLACE, values, count, MPI_INT, MPI_MAX, MPI_COMM_WORLD, &request);
    await(&request);
}

char *nodes_gather(const struct nodes *nodes, const char *text)
{
    MPI_Count length = (MPI_Count)strlen(text);

    if (!nodes->launched)
        return memcpy(command_allocate(length + 1, 1), text, length);

    MPI_Count *lengths = command_allocate(nodes->ranks, sizeof *lengths);
    MPI_Aint *starts = command_allocate(nodes->ranks + 1, sizeof *starts);
    MPI_Request request;

    MPI_Igather(&length, 1, MPI_COUNT, lengths, 1, MPI_COUNT, 0, MPI_COMM_WORLD, &request);
    await(&request);
    for (int rank = 0; rank < nodes->ranks; rank++)
        starts[rank + 1] = starts[rank] + lengths[rank];
    char *all = command_allocate(starts[nodes->ranks] + 1, 1);
    MPI_Igatherv_c(text, length, MPI_CHAR, all, lengths, starts, MPI_CHAR, 0, MPI_COMM_WORLD,
                   &request);
    await(&request);
    free(lengths);
    free(starts);
    return all;
}

char *nodes_share(const struct nodes *nodes, const char *text)
{
    char *all = nodes_gather(nodes, text);
    MPI_Count length = (MPI_Count)strlen(all);
    MPI_Request request;

    if (!nodes->launched)
        return all;
    MPI_Ibcast(&length, 1, MPI_COUNT, 0, MPI_COMM_WORLD, &request);
    await(&request);
    all = command_require(realloc(all, length + 1));
    MPI_Ibcast_c(all, length + 1, MPI_CHAR, 0, MPI_COMM_WORLD, &request);
    await(&request);
    return all;
}

int nodes_leave(const struct nodes *nodes, int status)
{
    nodes_agree(nodes, &status, 1);
    if (nodes->launched) {
        remote_finish();
        if (nodes->team)
            team_leave(nodes->team);
        team_forget_all();
        transport_stop();
        MPI_Finalize();
    }
    return status;
}
