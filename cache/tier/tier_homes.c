/* 2LS layer 1 at an open. A home does the storage calls for its stripes, as an aggregator does in
 * two-phase I/O. So the homes are dealt to the nodes that lack the fewest of their bytes. */
#include "cache/tier/tier_store.h"

#include "sched/placement.h"

#include <stdlib.h>
#include <string.h>

enum { LARGEST_TABLE = 1 << 20 }; /* of homes by nodes; beyond it, the usual order stays */

/* Adds to held[home * nodes + node] what a view has, for `homes` homes. */
static void tally(const struct tier_file *file, const struct view *view, int64_t stripe_size,
                  int homes, int64_t *held)
{
    for (int64_t i = 0; i < view->holding_count; i++) {
        struct extent extent = view->holdings[i].extent;
        int node = holder_node(file, &view->holders[view->holdings[i].holder]);

        for (int64_t end; node >= 0 && extent.start < extent.end; extent.start = end) {
            end = smaller(extent.end, round_down(extent.start, stripe_size) + stripe_size);
            held[extent.start / stripe_size % homes * file->options.team->nodes + node] +=
                end - extent.start;
        }
    }
}

struct dealing {
    int64_t *table;
    int *room, *node_of_home;
    int homes;
};

/* A node that has none of a file that the others have whole gets no home. */
static void choose_nodes(const struct tier_file *file, int64_t stripe_size, struct dealing *dealing)
{
    const struct team *team = file->options.team;
    int64_t *held = dealing->table, total = 0;

    tally(file, &file->copies, stripe_size, 1, held);
    tally(file, &file->undrained, stripe_size, 1, held);
    for (int node = 0; node < team->nodes; node++)
        total += held[node];
    bool whole = file->options.read_only && total &&
                 total >= larger(file->opened.size, view_end(&file->undrained));
    for (int rank = 0; rank < team->size; rank++) {
        int node = team_node_of(team, rank);

        if (held[node] || !whole) {
            dealing->room[node]++;
            dealing->node_of_home[dealing->homes++] = node;
        }
    }
    memset(held, 0, (size_t)team->nodes * sizeof *held);
}

static int deal(const struct tier_file *file, int64_t stripe_size, struct dealing *dealing,
                int *homes)
{
    const struct team *team = file->options.team;

    choose_nodes(file, stripe_size, dealing);
    if (!dealing->homes)
        return 0;
    tally(file, &file->copies, stripe_size, dealing->homes, dealing->table);
    tally(file, &file->undrained, stripe_size, dealing->homes, dealing->table);
    for (int home = 0; home < dealing->homes; home++) {
        int64_t *row = dealing->table + home * team->nodes, total = 0;

        for (int node = 0; node < team->nodes; node++)
            total += row[node];
        for (int node = 0; node < team->nodes; node++)
            row[node] = total - row[node];
    }
    if (!placement_assign(dealing->homes, team->nodes, dealing->table, dealing->room,
                          dealing->node_of_home))
        return 0;

    int *next_rank = memcpy(dealing->room, team->leaders, (size_t)team->nodes * sizeof(int));
    for (int home = 0; home < dealing->homes; home++) {
        int node = dealing->node_of_home[home];

        while (team->members[next_rank[node]].leader != team->leaders[node])
            next_rank[node]++;
        homes[home] = next_rank[node]++;
    }
    for (int rank = 0, others = dealing->homes; rank < team->size; rank++)
        if (rank >= next_rank[team_node_of(team, rank)])
            homes[others++] = rank;
    return dealing->homes;
}

int tier_file_choose_homes(struct tier_file *file, int64_t stripe_size, int *homes)
{
    const struct team *team = file->options.team;
    int count = 0;

    if (!file->tier || team->nodes == 1 || (int64_t)team->size * team->nodes > LARGEST_TABLE ||
        (!file->opened.size && !file->found_marker))
        return 0;
    if (team->rank == 0) {
        struct dealing dealing = {
            .table = calloc((size_t)team->size * (size_t)team->nodes, sizeof(int64_t)),
            .room = calloc((size_t)team->nodes, sizeof(int)),
            .node_of_home = calloc((size_t)team->size, sizeof(int))};

        if (dealing.table && dealing.room && dealing.node_of_home)
            count = deal(file, stripe_size, &dealing, homes);
        free(dealing.table);
        free(dealing.room);
        free(dealing.node_of_home);
    }
    PMPI_Bcast(&count, 1, MPI_INT, 0, file->options.comm);
    PMPI_Bcast(homes, count ? team->size : 0, MPI_INT, 0, file->options.comm);
    return count;
}
