#include "cache/tier/redundancy/manifest.h"

#include "runtime/random.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { WORD_LENGTH, WORD_FORMAT, WORD_FAMILY, WORD_NODES, WORD_LOSSES, HEADER_WORDS };
enum { PARITY_FORMAT = 1, MEMBER_WORDS = 2, EXTENT_WORDS = 3 };

#define LARGEST_CELL MIB

int manifest_begin(struct manifest *manifest, struct erasure code, int64_t family)
{
    const int64_t header[] = {HEADER_WORDS, PARITY_FORMAT, family, code.nodes, code.losses};

    *manifest = (struct manifest){.words = malloc(sizeof header)};
    if (!manifest->words)
        return ENOMEM;
    memcpy(manifest->words, header, sizeof header);
    return 0;
}

int manifest_add(struct manifest *manifest, int64_t part, const struct segments *extents)
{
    int64_t before = manifest->words[WORD_LENGTH], packed = 0;
    int64_t after = before + MEMBER_WORDS + (int64_t)EXTENT_WORDS * extents->count;
    int64_t *words = after > MANIFEST_MOST_WORDS
                         ? NULL
                         : reallocarray(manifest->words, (size_t)after, sizeof *words);

    if (!words)
        return ENOMEM;
    manifest->words = words;
    words[WORD_LENGTH] = after;
    words[before] = part;
    words[before + 1] = extents->count;
    struct packed_extent *each = (void *)(words + before + MEMBER_WORDS);
    for (int i = 0; i < extents->count; i++) {
        each[i] = (struct packed_extent){extents->items[i].extent, packed};
        packed += extent_length(extents->items[i].extent);
    }
    return 0;
}

/* Its length when packed, or -1 if its extents are not in order. */
static int64_t measure(const struct set_member *member)
{
    int64_t packed = 0, end = 0;

    for (int64_t i = 0; i < member->count; i++) {
        struct packed_extent each = member->extents[i];

        if (each.extent.start < end || each.extent.end <= each.extent.start ||
            each.packed != packed)
            return -1;
        packed += extent_length(each.extent);
        end = each.extent.end;
    }
    return packed <= INT64_MAX / (2 * ERASURE_MOST_NODES) ? packed : -1;
}

static int64_t id_of(const int64_t *words)
{
    uint64_t hash = 0;

    for (int64_t i = 0; i < words[WORD_LENGTH]; i++)
        hash = hash_word(hash, words[i]);
    return (int64_t)(hash >> (64 - ID_BITS) | 1);
}

int manifest_index(struct manifest *manifest)
{
    const int64_t *words = manifest->words;
    int64_t length = words[WORD_LENGTH], at = HEADER_WORDS, longest = 0;

    if (length >= HEADER_WORDS && words[WORD_FORMAT] > PARITY_FORMAT)
        return EPROTONOSUPPORT;
    if (length < HEADER_WORDS || words[WORD_FORMAT] != PARITY_FORMAT || words[WORD_LOSSES] < 1 ||
        words[WORD_NODES] <= words[WORD_LOSSES] || words[WORD_NODES] > ERASURE_MOST_NODES)
        return EUCLEAN;
    manifest->code = (struct erasure){(int)words[WORD_NODES], (int)words[WORD_LOSSES]};
    manifest->bytes = 0;
    for (int node = 0; node < manifest->code.nodes; node++) {
        struct set_member *member = &manifest->members[node];

        if (length - at < MEMBER_WORDS || words[at + 1] < 0 ||
            words[at + 1] > (length - at - MEMBER_WORDS) / EXTENT_WORDS)
            return EUCLEAN;
        *member = (struct set_member){words[at], words[at + 1],
                                      (const void *)(words + at + MEMBER_WORDS)};
        at += MEMBER_WORDS + EXTENT_WORDS * member->count;
        int64_t bytes = measure(member);
        if (bytes < 0)
            return EUCLEAN;
        longest = larger(longest, bytes);
        manifest->bytes += bytes;
    }
    int64_t width = erasure_width(manifest->code);
    int64_t share = larger(1, (longest + width - 1) / width);
    manifest->rounds = (share + LARGEST_CELL - 1) / LARGEST_CELL;
    manifest->cell = round_up((share + manifest->rounds - 1) / manifest->rounds, CHECKED_BLOCK);
    manifest->set = id_of(words);
    return 0;
}

struct extent manifest_slot(const struct manifest *manifest, int64_t round, int position)
{
    int64_t size = manifest->cell + CHECKED_BLOCK;
    int64_t slot = round * manifest->code.losses + position - erasure_width(manifest->code);
    int64_t start = round_up(manifest_size(manifest), CHECKED_BLOCK) + slot * size;

    return (struct extent){start, start + size};
}

/* The first extent that ends after an offset, which is packed or else in the file. */
static int64_t find_extent(const struct set_member *member, int64_t offset, bool packed)
{
    int64_t low = 0, high = member->count;

    while (low < high) {
        int64_t middle = low + (high - low) / 2;
        struct packed_extent each = member->extents[middle];

        if ((packed ? each.packed + extent_length(each.extent) : each.extent.end) <= offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

int manifest_fill_cell(const struct manifest *manifest, int node, int64_t round, int position,
                       char *cell, struct part_gap *fill)
{
    const struct set_member *member = &manifest->members[node];
    int64_t start = (round * erasure_width(manifest->code) + position) * manifest->cell, done = 0;
    int error = 0;

    for (int64_t i = find_extent(member, start, true);
         i < member->count && done < manifest->cell && !error; i++) {
        struct packed_extent each = member->extents[i];
        struct extent piece = {each.extent.start + (start + done - each.packed), each.extent.end};

        piece.end = smaller(piece.end, piece.start + manifest->cell - done);
        error = fill->pass(fill, cell + done, piece);
        done += extent_length(piece);
    }
    memset(cell + done, 0, (size_t)(manifest->cell - done));
    return error;
}

int64_t manifest_pack(const struct manifest *manifest, int node, struct extent range)
{
    const struct set_member *member = &manifest->members[node];
    int64_t i = find_extent(member, range.start, false);

    if (i == member->count || range.start < member->extents[i].extent.start ||
        range.end > member->extents[i].extent.end)
        return -1;
    return member->extents[i].packed + (range.start - member->extents[i].extent.start);
}
