/* Makes parity, and has it replace a set's mirrors. Each member does its own share, and needs no
 * word from the others: those that saw the same extents arrive at the same id for the set. */
#include "cache/tier/redundancy/parity.h"

#include "cache/tier/internal.h"
#include "cache/tier/redundancy/manifest.h"
#include "cache/tier/remote.h"
#include "runtime/warn.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

struct fold {
    struct part_gap fill;
    const struct holder *source; /* of the cell being filled */
    struct tier *tier;
    const struct parity_set *set;
    struct manifest manifest;
    struct part *parity;
};

/* A member that had no bytes may be gone already. */
static int survey(struct fold *fold)
{
    const struct parity_set *set = fold->set;
    int error = manifest_begin(&fold->manifest, set->code, set->family);

    for (int node = 0; node < set->code.nodes && !error; node++) {
        struct segments extents;
        int64_t syncs;

        error = remote_extents(&set->members[node], &extents, &syncs);
        if (!error || error == ENOENT)
            error = manifest_add(&fold->manifest, set->members[node].part, &extents);
        segments_free(&extents);
    }
    return error ? error : manifest_index(&fold->manifest);
}

static bool saves_room(const struct manifest *manifest)
{
    int64_t each = manifest_slot(manifest, manifest->rounds - 1, manifest->code.nodes - 1).end;

    return each * manifest->code.nodes < manifest->bytes * manifest->code.losses;
}

static int fill_piece(struct part_gap *fill, char *data, struct extent extent)
{
    return remote_read_raw(CONTAINER_OF(fill, struct fold, fill)->source, data, extent);
}

static int make_slot(struct fold *fold, int64_t round, int own_position, char *slot, char *cell)
{
    const struct manifest *manifest = &fold->manifest;
    struct extent place = manifest_slot(manifest, round, own_position);
    int row = erasure_row(manifest->code, fold->set->own, own_position);
    uint32_t *sums = (void *)(slot + manifest->cell);

    memset(slot, 0, (size_t)extent_length(place));
    for (int position = 0; position < erasure_width(manifest->code); position++) {
        int node = erasure_node(manifest->code, row, position);

        fold->source = &fold->set->members[node];
        int error = manifest_fill_cell(manifest, node, round, position, cell, &fold->fill);
        if (error)
            return error;
        sums[position] = checksum(cell, manifest->cell, 0);
        erasure_add(manifest->code, position, cell, own_position, slot, (int)manifest->cell);
    }
    return guard_store(fold->tier, fold->parity, PART_PARITY, slot, place);
}

static int make_parity(struct fold *fold)
{
    const struct manifest *manifest = &fold->manifest;
    char *slot = malloc((size_t)manifest->cell + CHECKED_BLOCK),
         *cell = malloc((size_t)manifest->cell);
    int error = !slot || !cell ? ENOMEM
                               : guard_store(fold->tier, fold->parity, PART_PARITY,
                                             (const char *)manifest->words,
                                             (struct extent){0, manifest_size(manifest)});

    for (int64_t round = 0; round < manifest->rounds && !error; round++)
        for (int position = erasure_width(manifest->code);
             position < manifest->code.nodes && !error; position++)
            error = make_slot(fold, round, position, slot, cell);
    free(slot);
    free(cell);
    return error ? error : part_sync(fold->parity);
}

static bool is_unchanged(const struct marker *marker, const struct parity_set *set)
{
    for (int node = 0; node < set->code.nodes; node++) {
        const struct holder *holder = marker_find(marker, set->members[node].part);

        if (holder && (holder->writers || holder->protection == PROTECTION_PARITY))
            return false;
    }
    return marker->family == set->family;
}

static void enrol_members(struct marker *marker, const struct fold *fold)
{
    int done = 0;

    for (int i = 0; i < marker->guard_count; i++)
        done += marker->guards[i].set == fold->manifest.set;
    for (int node = 0; node < fold->set->code.nodes; node++) {
        struct holder *holder = marker_find(marker, fold->set->members[node].part);

        if (!holder || holder->protection != PROTECTION_COPIES)
            continue;
        holder->set = fold->manifest.set;
        if (done == fold->set->code.nodes)
            holder->protection = PROTECTION_PARITY;
    }
}

/* ESTALE if the parity has come too late to be of use. */
static int enrol(struct fold *fold)
{
    const struct parity_set *set = fold->set;
    struct guard guard = {
        .at = set->members[set->own], .set = fold->manifest.set, .member = set->own};
    struct marker marker;
    int error = marker_open(&marker, set->path, set->inode, MARKER_UPDATE, NULL);

    guard.at.part = part_id(fold->parity);
    if (error == ENOENT || (!error && !is_unchanged(&marker, set)))
        error = ESTALE;
    if (!error && !(error = marker_add_guard(&marker, &guard))) {
        enrol_members(&marker, fold);
        error = guard_save_marker(&marker, NULL);
    }
    marker_close(&marker);
    return error;
}

void parity_fold(struct tier *tier, const struct parity_set *set)
{
    struct fold fold = {.fill.pass = fill_piece, .tier = tier, .set = set};
    struct part_record record = {
        .path = (char *)set->path, .state = PART_PARITY, .stamp.inode = set->inode};
    int error = guard_cover(tier->catalogue, set->members[set->own].part);

    if (!error && !(error = survey(&fold)) && saves_room(&fold.manifest) &&
        !(error = part_create(tier->catalogue, &record, USE_READ, &fold.parity)) &&
        !(error = make_parity(&fold)))
        error = enrol(&fold);
    part_close(fold.parity);
    if (error && record.id)
        guard_remove(tier->catalogue, record.id, GUARD_OBSOLETE);
    free(fold.manifest.words);
    if (error && error != ESTALE &&
        error != ENOENT) /* or else a member has been drained meanwhile */
        warn_once("node %s cannot make parity (%s); keeping copies instead", tier_node_name(),
                  strerror(error));
}
