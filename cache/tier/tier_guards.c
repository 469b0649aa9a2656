/* What an open file does for redundancy. redundancy/guard.h has the design. */
#include "cache/tier/tier_store.h"

#include "cache/tier/redundancy/parity.h"
#include "runtime/warn.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

void guards_choose(struct tier_file *file)
{
    struct settings *settings = file->options.settings;
    bool speaks = file->options.team->rank == 0;

    if (!file->tier || file->options.read_only || settings->drain == DRAIN_CLOSE ||
        settings->redundancy == REDUNDANCY_NONE)
        return;
    if (settings->redundancy == REDUNDANCY_PARITY && !erasure_is_built()) {
        if (speaks)
            warn_once(
                "this build is without ISA-L, so it cannot make parity; keeping copies instead");
        settings->redundancy = REDUNDANCY_COPY;
    }
    file->redundant =
        !agree_on_error(file->options.comm, remote_node_count() <= settings->redundancy_losses);
    if (file->redundant)
        return;
    if (speaks)
        warn_once("redundancy against %" PRId64 " lost node%s needs %" PRId64
                  " nodes or more; draining at close instead",
                  settings->redundancy_losses, settings->redundancy_losses == 1 ? "" : "s",
                  settings->redundancy_losses + 1);
    settings->drain = DRAIN_CLOSE;
}

/* Invariant 3 of guard.h. A new family stops parity that is still being made. */
static bool has_parity(const struct tier_file *file)
{
    struct marker marker = {0};
    struct stamp now;
    bool found = stamp_of(file->descriptor, &now) ||
                 marker_open(&marker, file->path, now.inode, MARKER_UPDATE, NULL);

    for (int i = 0; i < marker.count; i++) {
        struct holder *holder = &marker.holders[i];

        found |= holder->protection == PROTECTION_PARITY;
        holder->set = holder->protection == PROTECTION_PARITY ? holder->set : 0;
    }
    found = found || marker_renew_family(&marker) || guard_save_marker(&marker, NULL);
    marker_close(&marker);
    return found;
}

bool guards_need_drain(const struct tier_file *file, const struct view *view)
{
    int guarded = 0;

    for (int i = 0; i < view->holder_count; i++)
        guarded += view->holders[i].protection != PROTECTION_NONE;
    return (file->redundant && guarded < view->holder_count) || (guarded && has_parity(file));
}

/* Large writes are seldom made twice, so they may as well travel before the sync. */
void guards_note_write(const struct tier_file *file, int64_t length)
{
    if (length >= MIB && part_is_guarded(file->own) && !file->options.settings->redundancy_async)
        chore_cover_early(part_catalogue(file->own), part_id(file->own));
}

int guards_commit(struct tier_file *file, bool *promised)
{
    struct catalogue *catalogue = part_catalogue(file->own);
    int64_t id = part_id(file->own);
    bool guarded = part_is_guarded(file->own);

    *promised =
        guarded && file->options.settings->redundancy_async && guard_promise(catalogue, id) == 0;
    return guarded && !*promised ? guard_cover(catalogue, id) : 0;
}

/* The open's nodes are divided into as few sets as may be, of nearly equal size. */
void guards_fold(struct tier_file *file, int64_t family)
{
    const struct settings *settings = file->options.settings;
    const struct team *team = file->options.team;
    int64_t nodes = team->nodes, own = team_node_index(team);
    int64_t sets = (nodes + settings->redundancy_set - 1) / settings->redundancy_set;
    int64_t number = ((own + 1) * sets - 1) / nodes, first = number * nodes / sets;
    struct erasure code = {(int)((number + 1) * nodes / sets - first),
                           (int)settings->redundancy_losses};

    if (!file->redundant || settings->redundancy != REDUNDANCY_PARITY || erasure_width(code) < 2)
        return;
    struct parity_set *set = malloc(sizeof *set + (size_t)code.nodes * sizeof *set->members);
    if (!set)
        return;
    *set = (struct parity_set){
        .inode = file->opened.inode, .family = family, .code = code, .own = (int)(own - first)};
    snprintf(set->path, sizeof set->path, "%s", file->path);
    for (int i = 0; i < code.nodes; i++)
        set->members[i] = file->cards[first + i].holder;
    if (settings->redundancy_async) {
        chore_fold(file->tier, set);
    } else {
        parity_fold(file->tier, set);
        free(set);
    }
}
