/* cistern stage: copies files into the tier ahead of the job that reads them. */
#include <errno.h>
#include <fts.h>
#include <stdlib.h>
#include <string.h>

#include "cache/tier/marker.h"
#include "runtime/string_set.h"
#include "tools/selection.h"

struct inputs {
    char **paths; /* real ones; NULL where a file could not be staged */
    int count, room;
};

static void add_input(struct visit *visit, struct inputs *inputs, const char *name)
{
    char *path = realpath(name, NULL);

    if (!path) {
        visit_fail(visit, "cannot stage %s: %s", name, strerror(errno));
        return;
    }
    if (inputs->count == inputs->room) {
        inputs->room = 2 * inputs->room + 16;
        inputs->paths = command_require(reallocarray(inputs->paths, inputs->room, sizeof(char *)));
    }
    inputs->paths[inputs->count++] = path;
}

static int compare_names(const FTSENT **a, const FTSENT **b)
{
    return strcmp((*a)->fts_name, (*b)->fts_name);
}

/* Within a folder, only regular files count. */
static void find_inputs(struct visit *visit, char *name, struct inputs *inputs)
{
    FTS *walk = fts_open((char *[]){name, NULL}, FTS_LOGICAL, compare_names);

    if (!walk) {
        add_input(visit, inputs, name);
        return;
    }
    for (const FTSENT *found; (found = fts_read(walk));) {
        int kind = found->fts_info;
        bool named = found->fts_level == FTS_ROOTLEVEL && kind != FTS_D && kind != FTS_DP;

        if (kind == FTS_DNR || kind == FTS_ERR || kind == FTS_NS)
            visit_fail(visit, "cannot stage %s: %s", found->fts_path, strerror(found->fts_errno));
        else if (named || (kind == FTS_F && !marker_name_inode(found->fts_name)))
            add_input(visit, inputs, found->fts_path);
    }
    fts_close(walk);
}

static const char *advice_for(int error)
{
    if (error == EBUSY)
        return "; run `cistern flush` on the nodes that hold it";
    return error == ENOSPC ? "; evict other files, or stage on more nodes" : "";
}

static void stage_inputs(struct visit *visit, struct inputs *inputs)
{
    for (int i = 0; i < inputs->count; i++) {
        char *path = inputs->paths[i];
        struct progress *progress =
            meter_next(&visit->meter, "staging", path, i + 1, inputs->count);
        struct fault fault;
        int error =
            tier_stage(visit->tier, path, visit->nodes.index, visit->nodes.count, progress, &fault);

        if (!error)
            continue;
        visit_fail(visit, "cannot stage %s: %s%s", path, fault.text, advice_for(error));
        free(path);
        inputs->paths[i] = NULL;
    }
}

/* A file counts as staged only if it is still there when the last has been. */
static void report_inputs(struct visit *visit, const struct inputs *inputs)
{
    struct selection selection;
    struct string_set *held = NULL;

    selection_make(visit, (char *[]){NULL}, &selection);
    for (int i = 0; i < selection.count; i++)
        if (selection.entries[i]->state == ENTRY_CLEAN)
            string_set_add(&held, selection.entries[i]->path);
    for (int i = 0; selection.listed && i < inputs->count; i++) {
        const char *path = inputs->paths[i];

        if (path && string_set_add(&held, path))
            visit_fail(visit,
                       "%s did not stay in the tier: it was changed, or evicted to make room",
                       path);
        else if (path)
            visit_say(visit, "staged %s", path);
    }
    string_set_clear(&held);
    selection_free(&selection);
}

static void stage_node(struct visit *visit)
{
    struct inputs inputs = {0};

    for (char **name = visit->invocation->operands; visit->tier && *name; name++)
        find_inputs(visit, *name, &inputs);
    stage_inputs(visit, &inputs);
    report_inputs(visit, &inputs);
    for (int i = 0; i < inputs.count; i++)
        free(inputs.paths[i]);
    free(inputs.paths);
}

static int stage(const struct invocation *invocation)
{
    if (!invocation->operands[0])
        return command_fail(EXIT_USAGE, "name the files to stage, as in: %s",
                            stage_command.example);
    return visit_nodes(invocation, stage_node, NULL);
}

const struct command stage_command = {
    .name = "stage",
    .operands = "FILE...",
    .summary = "copy files into the tier ahead of a job",
    .details =
        "Copies files from the PFS into the tier, evicting what the policy allows.\n"
        "A folder means all under it. Under mpiexec each node takes an equal share of each file.",
    .example = "mpiexec -ppn 1 cistern stage --tier /mnt/local:100G mesh.h5 tables/",
    .takes_settings = true,
    .run = stage,
};
