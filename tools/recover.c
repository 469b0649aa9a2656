/* cistern recover: clears up after killed jobs, rebuilds what lost nodes held, and drains.
 *
 * No node knows every file that a lost one had a part of. So each names the files that it holds or
 * guards, the first also those that the operands mean, and the list is shared out. */
#include <ftw.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cache/tier/marker.h"
#include "cache/tier/redundancy/rebuild.h"
#include "runtime/string_set.h"
#include "tools/flush.h"

enum { OPTION_FORCE, OPTION_ACCEPT_LOSS };

/* A file is listed as its inode, a space, its folder, and two slashes, which no real path has. */
static FILE *list;

static void list_file(const char *path, int64_t inode)
{
    fprintf(list, "%" PRId64 " %.*s/.//", inode, (int)(strrchr(path, '/') - path), path);
}

static int list_if_marked(const char *path, const struct stat *status, int type, struct FTW *place)
{
    int64_t inode = marker_name_inode(path + place->base);

    if (type == FTW_F && !inode && place->level == 0)
        inode = (int64_t)status->st_ino;
    if (type == FTW_F && inode)
        list_file(path, inode);
    return 0;
}

/* Collective. Gives every rank the same list, from malloc. */
static char *list_files(struct visit *visit, const struct selection *selection)
{
    char *own = NULL, path[PATH_MAX];
    size_t length;

    list = command_require(open_memstream(&own, &length));
    for (int i = 0; i < selection->count; i++)
        if (selection->entries[i]->state != ENTRY_CLEAN &&
            selection->entries[i]->state != ENTRY_STALE)
            list_file(selection->entries[i]->path, selection->entries[i]->inode);
    for (char **name = visit->invocation->operands; visit->nodes.speaks && *name; name++)
        if (realpath(*name, path))
            nftw(path, list_if_marked, 16, FTW_PHYS);
    bool whole = !ferror(list);
    whole &= fclose(list) == 0;
    char *all = nodes_share(&visit->nodes, command_require(whole ? own : NULL));
    free(own);
    return all;
}

struct recovery {
    struct rebuild rebuild;
    struct visit *visit;
    int told;
};

static void tell(struct rebuild *rebuild, bool failure, const char *text)
{
    struct recovery *recovery = CONTAINER_OF(rebuild, struct recovery, rebuild);

    (failure ? visit_fail : visit_say)(recovery->visit, "%s", text);
    recovery->told++;
}

/* Collective. Returns how much it had to tell. */
static int rebuild_files(struct visit *visit, const struct selection *selection,
                         struct consent consent)
{
    struct recovery recovery = {
        .rebuild = {.absent_is_lost = visit->nodes.connected, .consent = consent, .tell = tell},
        .visit = visit};
    char *files = list_files(visit, selection), *path, *end;
    struct string_set *seen = NULL;
    int number = 0;

    for (char *next = files; (end = strstr(next, "//")); next = end + 2) {
        *end = '\0';
        if (!string_set_add(&seen, next) || number++ % visit->nodes.count != visit->nodes.index ||
            !visit->nodes.acts)
            continue;
        int64_t inode = strtoll(next, &path, 10);
        recovery.rebuild.progress = meter_next(&visit->meter, "rebuilding in", ++path, 1, 1);
        rebuild_file(&recovery.rebuild, path, inode);
    }
    string_set_clear(&seen);
    free(files);
    nodes_wait(&visit->nodes);
    return recovery.told;
}

static void sweep(struct visit *visit)
{
    struct fault fault;
    int tidied = 0;

    if (visit->tier && tier_sweep(visit->tier, &tidied, &fault) != 0)
        visit_fail(visit, "cannot clear away what killed jobs left: %s", fault.text);
    if (tidied)
        visit_say(visit, "cleared away what killed jobs left of %d file%s", tidied,
                  tidied == 1 ? "" : "s");
}

/* Rebuilding comes before draining, because parity needs the other members' bytes, and their nodes
 * give those more quickly than the PFS. */
static void recover_node(struct visit *visit)
{
    const struct invocation *invocation = visit->invocation;
    struct consent consent = {.overwrite = invocation->options[OPTION_FORCE],
                              .loss = invocation->options[OPTION_ACCEPT_LOSS]};
    struct selection selection;

    sweep(visit);
    selection_make(visit, invocation->operands, &selection);
    int done = rebuild_files(visit, &selection, consent);
    done += flush_selection(visit, &selection, consent);
    if (!done && selection.listed && visit->status == EXIT_SUCCESS)
        visit_say(visit, "nothing to flush");
    selection_free(&selection);
}

static int recover(const struct invocation *invocation)
{
    if (invocation->options[OPTION_ACCEPT_LOSS] && !invocation->operands[0])
        return command_fail(EXIT_USAGE, "--accept-loss needs the names of the files or folders");
    return visit_nodes(invocation, recover_node, NULL);
}

const struct command recover_command = {
    .name = "recover",
    .operands = "[FILE...]",
    .summary = "clear up after killed jobs and lost nodes, and flush what they left",
    .details =
        "Clears away what killed jobs left unfinished, rebuilds from redundancy what lost nodes\n"
        "held, and flushes these files, or all. Under mpiexec, a node that is not among the job's\n"
        "counts as lost. Bytes that cannot be recovered are named, and the exit status is 1.\n"
        "It can be interrupted and run again.\n" TIER_COMMAND_SCOPE,
    .example = "mpiexec -ppn 1 cistern recover --tier /mnt/local",
    .options = {[OPTION_FORCE] = {.name = "force",
                                  .help = "write even over a file that has been changed since"},
                [OPTION_ACCEPT_LOSS] =
                    {.name = "accept-loss",
                     .help = "give up the bytes that are lost, so that the rest can be opened"}},
    .takes_settings = true,
    .tier_size_optional = true,
    .connects_nodes = true,
    .run = recover,
};
