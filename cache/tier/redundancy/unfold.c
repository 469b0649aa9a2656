/* Computes a member's bytes from the parity and the other members. A member's own bytes are in its
 * part or, once it has drained, on the PFS; their CRC tells whether either still has them. */
#include "cache/tier/redundancy/parity.h"

#include "cache/tier/redundancy/manifest.h"
#include "cache/tier/remote.h"
#include "runtime/file_io.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct parity_reader {
    struct part_gap fill;
    const struct holder *source; /* of the cell being filled; NULL for the PFS */
    const struct marker *marker;
    struct manifest manifest;
    int node, file;
    char *cells[ERASURE_MOST_NODES]; /* one for each data position, and one for the result */
    int64_t restored;                /* the number of the cell that the last holds, or -1 */
};

static int load_manifest(struct manifest *manifest, const struct guard *guard)
{
    int64_t length;
    int error = remote_read_raw(&guard->at, (char *)&length, (struct extent){0, sizeof length});

    if (error || length < 1 || length > MANIFEST_MOST_WORDS)
        return error ? error : EUCLEAN;
    free(manifest->words);
    if (!(manifest->words = calloc((size_t)length, sizeof length)))
        return ENOMEM;
    if ((error = remote_read_raw(&guard->at, (char *)manifest->words,
                                 (struct extent){0, length * (int64_t)sizeof length})))
        return error;
    error = manifest->words[0] == length ? manifest_index(manifest) : EUCLEAN;
    return error || manifest->set == guard->set ? error : EUCLEAN;
}

static int fill_piece(struct part_gap *fill, char *data, struct extent extent)
{
    const struct parity_reader *reader = CONTAINER_OF(fill, struct parity_reader, fill);
    int64_t got;

    if (reader->source)
        return remote_read_raw(reader->source, data, extent);
    int error = read_fully(reader->file, data, extent.start, extent_length(extent), &got);
    return error || got == extent_length(extent) ? error : ENODATA;
}

static int prepare(struct parity_reader *reader, const struct holder *holder,
                   struct segments *extents)
{
    const struct manifest *manifest = &reader->manifest;
    int error = ENODATA;

    for (int i = 0; i < reader->marker->guard_count && error && error != ENOMEM; i++)
        if (reader->marker->guards[i].set == holder->set)
            error = load_manifest(&reader->manifest, &reader->marker->guards[i]);
    if (error)
        return error == ENOMEM || error == EPROTONOSUPPORT ? error : ENODATA;
    while (manifest->members[reader->node].part != holder->part)
        if (++reader->node == manifest->code.nodes)
            return ENODATA;
    for (int64_t i = 0; i < manifest->members[reader->node].count; i++)
        if (!segments_add(
                extents,
                (struct segment){.extent = manifest->members[reader->node].extents[i].extent}))
            return ENOMEM;
    for (int i = 0; i <= erasure_width(manifest->code); i++)
        if (!(reader->cells[i] = malloc((size_t)manifest->cell + CHECKED_BLOCK)))
            return ENOMEM;
    return 0;
}

int parity_open(struct parity_reader **result, const struct marker *marker,
                const struct holder *holder, const char *path, struct segments *extents)
{
    struct parity_reader *reader = *result = erasure_is_built() ? malloc(sizeof *reader) : NULL;

    if (!reader)
        return erasure_is_built() ? ENOMEM : ENOPKG;
    *reader = (struct parity_reader){.fill.pass = fill_piece,
                                     .marker = marker,
                                     .file = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC),
                                     .restored = -1};
    descriptor_drop_pages(reader->file);
    return prepare(reader, holder, extents);
}

void parity_close(struct parity_reader *reader)
{
    if (!reader)
        return;
    for (int i = 0; i < ERASURE_MOST_NODES; i++)
        free(reader->cells[i]);
    if (reader->file >= 0)
        close(reader->file);
    free(reader->manifest.words);
    free(reader);
}

/* One row of one round, and the cells that have been found of it. */
struct row {
    int64_t round;
    int number, found;
    int positions[ERASURE_MOST_NODES];
    uint32_t sums[ERASURE_MOST_NODES];
};

static bool find_parity(const struct parity_reader *reader, struct row *row, int position)
{
    const struct manifest *manifest = &reader->manifest;
    char *slot = reader->cells[row->found];

    for (int i = 0; i < reader->marker->guard_count; i++) {
        const struct guard *guard = &reader->marker->guards[i];

        if (guard->set == manifest->set &&
            guard->member == erasure_node(manifest->code, row->number, position) &&
            !remote_read_raw(&guard->at, slot, manifest_slot(manifest, row->round, position))) {
            memcpy(row->sums, slot + manifest->cell, sizeof row->sums);
            return true;
        }
    }
    return false;
}

static bool find_data(struct parity_reader *reader, const struct row *row, int position)
{
    const struct manifest *manifest = &reader->manifest;
    int node = erasure_node(manifest->code, row->number, position);
    char *cell = reader->cells[row->found];

    for (reader->source = marker_find(reader->marker, manifest->members[node].part);;
         reader->source = NULL) {
        if (!manifest_fill_cell(manifest, node, row->round, position, cell, &reader->fill) &&
            checksum(cell, manifest->cell, 0) == row->sums[position])
            return true;
        if (!reader->source)
            return false;
    }
}

/* Parity comes first, because it brings the CRCs. */
static bool restore(struct parity_reader *reader, int64_t number)
{
    const struct manifest *manifest = &reader->manifest;
    int width = erasure_width(manifest->code), wanted = (int)(number % width);
    struct row row = {.round = number / width,
                      .number = erasure_row(manifest->code, reader->node, wanted)};
    char *cell = reader->cells[width];

    for (int position = manifest->code.nodes - 1; position >= 0 && row.found < width; position--)
        if (position >= width
                ? find_parity(reader, &row, position)
                : row.found && position != wanted && find_data(reader, &row, position))
            row.positions[row.found++] = position;
    bool good = row.found == width &&
                erasure_restore(manifest->code, row.positions, reader->cells, wanted, cell,
                                (int)manifest->cell) &&
                checksum(cell, manifest->cell, 0) == row.sums[wanted];
    reader->restored = good ? number : -1;
    return good;
}

int parity_read(struct parity_reader *reader, char *data, struct extent range)
{
    const struct manifest *manifest = &reader->manifest;
    int64_t start = manifest_pack(manifest, reader->node, range),
            end = start + extent_length(range);

    if (start < 0)
        return ENODATA;
    for (int64_t at = start, next; at < end; at = next) {
        next = smaller(end, round_down(at, manifest->cell) + manifest->cell);
        if (reader->restored != at / manifest->cell && !restore(reader, at / manifest->cell))
            return ENODATA;
        memcpy(data + (at - start),
               reader->cells[erasure_width(manifest->code)] + at % manifest->cell,
               (size_t)(next - at));
    }
    return 0;
}
