/* Puts the tier beneath a file that is being opened.
 *
 * Rank 0 deals with the marker. Each node's leader asks the scheduler, and finds or makes the
 * node's parts; its other ranks then open the same ones. Whatever goes wrong with the tier itself
 * costs only the tier. The open fails only if undrained data cannot be seen. */
#include "cache/tier/tier_store.h"

#include "cache/tier/closed_files.h"
#include "cache/tier/outlet.h"
#include "cache/tier/redundancy/guard.h"
#include "runtime/file_io.h"
#include "runtime/warn.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* What rank 0 found. */
struct briefing {
    struct stamp stamp;
    bool marked;
    bool may_copy; /* the stamp is not racy */
};

/* What a leader prepared for its node. */
struct preparation {
    int error;
    int64_t own, base;
    bool own_is_new;
    struct stats_decision verdict;
};

bool tier_file_is_marked(int descriptor)
{
    char *path = descriptor_path(descriptor);
    struct stamp stamp;
    bool marked = path ? path[0] == '/' && stamp_of(descriptor, &stamp) == 0 &&
                             marker_exists(path, stamp.inode)
                       : errno == ENOMEM;

    free(path);
    return marked;
}

static void give_up_tier(struct tier_file *file, const struct fault *fault)
{
    if (file->options.team->rank == 0)
        warn_once("going on without the tier: %s", fault->text);
    file->options.settings->tier = (struct tier_levels){0};
    file->tier = NULL;
}

/* The marker of a file that was replaced has the old inode's name, so only a holder can tell. */
static void warn_of_replaced(const struct tier_file *file)
{
    struct part_records records = {0};

    catalogue_parts(file->tier->catalogue, file->path, file->opened.inode, &records);
    for (int i = 0; i < records.count; i++) {
        const struct part_record *record = &records.items[i];

        if (record->state == PART_DIRTY && record->end &&
            record->stamp.inode != file->opened.inode && outlet_check(record, NULL) == ESTALE)
            warn_once("%s was replaced while it had data on node %s that was not on the PFS. That "
                      "data is kept; see `cistern status` there",
                      file->path, tier_node_name());
    }
    part_records_free(&records);
}

/* The parts that it named become orphans. */
static void remove_outdated_marker(const struct tier_file *file, int64_t inode)
{
    struct marker marker;
    struct stamp now;

    if (!marker_open(&marker, file->path, inode, MARKER_UPDATE, NULL) &&
        !stamp_of(file->descriptor, &now) && !marker_matches(&marker, now)) {
        marker.count = 0;
        marker_save(&marker, NULL);
    }
    marker_close(&marker);
}

int holder_node(const struct tier_file *file, const struct holder *holder)
{
    const struct team *team = file->options.team;

    for (int node = 0; node < team->nodes; node++)
        if (strcmp(file->cards[node].holder.node, holder->node) == 0)
            return node;
    return -1;
}

int drain_holder(const struct tier_file *file, const struct holder *holder, struct fault *fault)
{
    int error = remote_drain(holder);

    return error && error != EBUSY
               ? fault_system(fault, error, "%s cannot be drained; see `cistern flush` on node %s",
                              file->path, holder->node)
               : 0;
}

/* On rank 0. An open that will write to the PFS, or that has no tier, drains the file first. So
 * does one that finds parts overlapping, since only that settles which of them counts. */
static int brief(struct tier_file *file, struct briefing *briefing, struct fault *fault)
{
    bool drains_first =
        !file->tier || (!file->options.read_only && file->options.settings->drain == DRAIN_CLOSE);
    struct view view;
    int error = view_load(&view, file->path, file->descriptor, 0, fault);

    if (error == ESTALE && !stamp_of(file->descriptor, &briefing->stamp)) {
        warn_once("%s", fault->text);
        remove_outdated_marker(file, briefing->stamp.inode);
        error = 0;
    }
    briefing->marked = view.holder_count > 0;
    drains_first = drains_first || view.overlaps ||
                   (!file->options.read_only && guards_need_drain(file, &view));
    for (int i = 0; drains_first && i < view.holder_count && !error; i++)
        error = drain_holder(file, &view.holders[i], fault);
    view_free(&view);
    if (error)
        return error;
    if ((error = stamp_of(file->descriptor, &briefing->stamp)))
        return fault_system(fault, error, "%s", file->path);
    if (briefing->marked && drains_first)
        briefing->marked = marker_exists(file->path, briefing->stamp.inode);
    briefing->may_copy = file->tier && !briefing->marked && briefing->stamp.size &&
                         copy_may_start(file->descriptor, &briefing->stamp,
                                        file->options.read_only ? 50 * MILLISECOND : 0);
    return 0;
}

/* On a leader: keeps this node's undrained parts from eviction, and takes one of them over as the
 * own part, if the open writes. */
static void meet_undrained(struct tier_file *file)
{
    file->pins = calloc((size_t)file->undrained.holder_count + 1, sizeof(struct part *));
    for (int i = 0; file->pins && i < file->undrained.holder_count; i++) {
        const struct holder *holder = &file->undrained.holders[i];
        struct catalogue *catalogue;
        struct part_record record;

        if (!remote_is_here(holder) || catalogue_get(holder->tier, false, &catalogue, NULL) ||
            part_open(catalogue, holder->part, USE_READ, &file->pins[file->pin_count], NULL))
            continue;
        file->pin_count++;
        catalogue_note_use(catalogue, holder->part, file->path);
        if (file->deferred && !file->own && catalogue == file->tier->catalogue &&
            !part_open(catalogue, holder->part, USE_WRITE, &file->own, &record) &&
            (record.state != PART_DIRTY || (file->redundant && !record.guarded))) {
            part_close(file->own);
            file->own = NULL;
        }
    }
}

/* On a leader. What a node will hold of a file is not known yet; an equal share is assumed, and the
 * scheduler is asked again if the part outgrows the room. */
static struct stats_decision consult(struct tier_file *file, bool held)
{
    struct tier *tier = file->tier;
    const struct plan *plan = tier->plan.plan;
    int number = plan ? plan_find(plan, file->path) : NOT_IN_PLAN;
    int nodes = file->options.team->nodes;
    int64_t size = file->opened.size, position;

    if (plan)
        catalogue_follow_plan(tier->catalogue, plan, true, number, &position);
    if (!size && number != NOT_IN_PLAN)
        size = tier->plan.sizes[number];
    size = (size + nodes - 1) / nodes;
    tier->sharing_nodes = nodes;
    return room_make(tier, OCCASION_OPEN, file->path, size, held ? 0 : size,
                     file->options.waits_for_room);
}

/* On a leader. */
static void prepare_node(struct tier_file *file, const struct briefing *briefing, int64_t family,
                         struct preparation *preparation)
{
    struct catalogue *catalogue = file->tier->catalogue;
    struct part_record record = {.path = file->path, .stamp = file->opened};
    int turn = copy_turn_take(file->tier);

    file->base =
        copy_find(file->tier, file->path, file->opened, family, !briefing->marked, &record.uses);
    record.uses++;
    if (file->base)
        catalogue_note_use(catalogue, part_id(file->base), file->path);
    else
        descriptor_drop_pages(file->descriptor); /* stale ones must not get into a new copy */
    preparation->verdict = consult(file, file->base || briefing->marked);
    if (!file->base && briefing->may_copy && preparation->verdict.admit)
        preparation->error = part_create(catalogue, &record, USE_READ, &file->base);
    copy_turn_end(turn);
    stage_give_way(file->path);

    record.state = file->deferred ? PART_DIRTY : PART_CLEAN;
    record.stamp = (struct stamp){.inode = file->opened.inode};
    record.guarded = file->redundant;
    preparation->own_is_new = !file->own && !file->options.read_only;
    if (!preparation->error && preparation->own_is_new)
        preparation->error = part_create(catalogue, &record, USE_WRITE, &file->own);
    preparation->own = file->own ? part_id(file->own) : 0;
    preparation->base = file->base ? part_id(file->base) : 0;
}

/* Collective. */
static int open_parts(struct tier_file *file, const struct briefing *briefing, bool *own_is_new,
                      struct fault *fault)
{
    struct catalogue *catalogue = file->tier->catalogue;
    struct preparation preparation = {0};
    int64_t family = file->leads ? copy_family(file->tier, file->path, file->opened) : 0;

    agree_on_most(file->options.comm, &family, 1);
    if (file->leads)
        prepare_node(file, briefing, family, &preparation);
    agree_on_bytes(file->options.team->node, &preparation, sizeof preparation);
    file->verdict = preparation.verdict;
    *own_is_new = preparation.own_is_new;

    int error = preparation.error;
    if (!error && !file->leads && preparation.own)
        error = part_open(catalogue, preparation.own, USE_WRITE, &file->own, NULL);
    if (!error && !file->leads && preparation.base)
        error = part_open(catalogue, preparation.base, USE_READ, &file->base, NULL);
    if (error)
        fault_system(fault, error, "%s on node %s", catalogue_folder(catalogue), tier_node_name());
    return agree_on_fault(file->options.comm, error, fault);
}

/* Collective. Every rank learns every node's own part, and what every other node's base holds. */
static int exchange_cards(struct tier_file *file)
{
    const struct team *team = file->options.team;
    struct node_card own = {0};
    struct segments held = {0};

    holder_here(&own.holder, file->tier->catalogue, file->own ? part_id(file->own) : 0);
    if (file->leads && file->base && team->nodes > 1 &&
        !catalogue_extents(file->tier->catalogue, part_id(file->base),
                           (struct extent){0, INT64_MAX}, MOST_SHARED_EXTENTS, &held)) {
        own.base = part_id(file->base);
        own.base_extents = held.count;
    }
    if (file->leads)
        file->cards[team_node_index(team)] = own;
    agree_on_union(file->options.comm, file->cards, (size_t)team->nodes * sizeof own);

    int error = 0;
    for (int node = 0; node < team->nodes; node++) {
        int leader = team->leaders[node];
        struct holder holder = file->cards[node].holder;
        struct segments theirs = {file->extent_room, file->cards[node].base_extents, 0};

        if (!theirs.count)
            continue;
        if (leader == team->rank && held.items)
            memcpy(theirs.items, held.items, (size_t)held.count * sizeof *held.items);
        PMPI_Bcast(theirs.items, theirs.count * (int)sizeof *theirs.items, MPI_BYTE, leader,
                   file->options.comm);
        holder.part = file->cards[node].base;
        error = error ? error : view_add(&file->copies, &holder, &theirs);
    }
    view_finish(&file->copies);
    segments_free(&held);
    return error;
}

/* The copy on a node that the opener has heard of serves like that of a node in the team. */
static void borrow_copy(struct tier_file *file)
{
    struct holder holder = file->cards[0].holder;
    struct segments extents = {0};

    snprintf(holder.node, sizeof holder.node, "%s", file->options.copy_node);
    if (!remote_is_here(&holder) && !remote_find_copy(&holder, file->opened, &extents) &&
        view_add(&file->copies, &holder, &extents) == 0)
        view_finish(&file->copies);
    segments_free(&extents);
}

/* Collective. A marker whose saving failed may name the new parts even so. Draining an empty part
 * takes it off. */
static void close_parts(struct tier_file *file, bool own_is_new)
{
    int64_t unused = file->leads && file->own && own_is_new ? part_id(file->own) : 0;

    part_close(file->own);
    part_close(file->base);
    agree_to_go_on(file->options.team->node);
    if (unused && file->deferred)
        drain_part(file->tier->catalogue, unused, NO_CONSENT, NULL, NULL);
    else if (unused)
        part_remove_unused(file->tier->catalogue, unused);
    file->own = file->base = NULL;
    file->deferred = file->redundant = false;
}

/* Collective. A failure here leaves the file without parts, which is always correct. */
static void start_tier(struct tier_file *file, const struct briefing *briefing)
{
    MPI_Comm comm = file->options.comm;
    struct fault fault = {""};
    bool own_is_new;
    int error = open_parts(file, briefing, &own_is_new, &fault);

    if (!error) {
        if (exchange_cards(file) != 0)
            view_free(&file->copies);
        if (file->options.copy_node && !briefing->marked)
            borrow_copy(file);
        if (file->deferred)
            error = agree_on_fault(
                comm, file->options.team->rank == 0 ? writers_enlist(file, &fault) : 0, &fault);
    }
    if (file->deferred)
        agree_on_bytes(comm, &file->made_marker, sizeof file->made_marker);
    if (!error && file->redundant) {
        if (file->leads)
            guard_begin(file->tier->catalogue, part_id(file->own));
        agree_to_go_on(file->options.team->node); /* no rank may write before that */
    }
    if (error) {
        close_parts(file, own_is_new);
        view_free(&file->copies);
        give_up_tier(file, &fault);
    }
}

static struct tier_file *allocate(const struct tier_file_options *options)
{
    struct tier_file *file = malloc(sizeof *file);

    if (!file)
        return NULL;
    *file = (struct tier_file){.options = *options,
                               .counters = options->pfs->counters,
                               .descriptor = options->pfs->descriptor,
                               .path = options->path ? strdup(options->path)
                                                     : descriptor_path(options->pfs->descriptor),
                               .leads = options->team->members[options->team->rank].local_rank == 0,
                               .cards = calloc((size_t)options->team->nodes, sizeof *file->cards),
                               .extent_room = malloc(MOST_SHARED_EXTENTS * sizeof(struct segment)),
                               .base_is_true = true,
                               .own_is_true = true};
    tier_store_init(file);
    if (file->path && file->cards && file->extent_room)
        return file;
    tier_file_free(file);
    return NULL;
}

/* Collective. */
static int open_file(struct tier_file *file, struct fault *fault)
{
    const struct tier_file_options *options = &file->options;
    struct briefing briefing = {0};
    int error = options->settings->tier.count ? tier_get(options->settings, &file->tier, fault) : 0;

    if (agree_on_fault(options->comm, error, fault))
        give_up_tier(file, fault);
    error = file->tier && file->leads && !stamp_of(file->descriptor, &briefing.stamp)
                ? tier_follow_move(file->tier, file->path, briefing.stamp.inode, fault)
                : 0;
    if ((error = agree_on_fault(options->comm, error, fault)))
        return error;
    if ((error = remote_introduce(options->comm, options->team)))
        return fault_system(fault, error, "the nodes cannot serve their tiers");
    guards_choose(file);
    file->loaded_at = clock_now();
    error = options->team->rank == 0 ? brief(file, &briefing, fault) : 0;
    if ((error = agree_on_fault(options->comm, error, fault)))
        return error;
    agree_on_bytes(options->comm, &briefing, sizeof briefing);
    file->opened = briefing.stamp;
    file->found_marker = briefing.marked;

    if (briefing.marked && file->leads)
        tier_store_load(file, NULL); /* a fault shows again below */
    file->deferred = file->tier && !options->read_only && options->settings->drain != DRAIN_CLOSE;
    if (file->deferred)
        chores_note_writing();
    if (file->leads)
        meet_undrained(file);
    if (file->tier && file->leads)
        warn_of_replaced(file);
    if (file->tier)
        start_tier(file, &briefing);
    file->marked = file->deferred;
    if (!briefing.marked)
        return 0;
    return agree_on_fault(options->comm, tier_store_load(file, fault), fault);
}

int tier_file_open(const struct tier_file_options *options, struct tier_file **result,
                   struct fault *fault)
{
    struct tier_file *file = allocate(options);
    int error = agree_on_error(options->comm, file ? 0 : ENOMEM);

    *result = NULL;
    if (error || !file) {
        tier_file_free(file);
        return fault_system(fault, error, "the tier");
    }
    error = open_file(file, fault);
    free(file->extent_room);
    file->extent_room = NULL;
    if (error && file->deferred)
        tier_file_close(file, TIER_CLOSE);
    else if (error || (!file->tier && !file->found_marker))
        tier_file_free(file);
    else
        *result = file;
    if (*result && file->tier && file->leads)
        chore_prefetch(file->tier, team_node_index(options->team), options->team->nodes);
    return error;
}

struct store *tier_file_store(struct tier_file *file)
{
    return &file->store;
}

bool tier_file_is_quick(const struct tier_file *file)
{
    return file->tier && (file->deferred || file->options.read_only);
}

void tier_file_show_time(struct tier_file *file, int64_t time)
{
    file->options.shown_time = time;
}

struct stats_decision tier_file_decision(const struct tier_file *file)
{
    return file->tier ? file->verdict : (struct stats_decision){0};
}
