/* A parity manifest. In one that manifest_index accepts, every cell and slot can be found.
 *
 * Input: its words, after the first. */
#include "cache/tier/redundancy/manifest.h"
#include "test/fuzz/fuzz.h"

struct filling {
    struct part_gap gap;
    const struct manifest *manifest;
    int node;
    int64_t packed; /* where the next piece should be */
};

static int check_piece(struct part_gap *gap, char *data, struct extent extent)
{
    struct filling *filling = CONTAINER_OF(gap, struct filling, gap);

    assert(extent.start < extent.end);
    assert(manifest_pack(filling->manifest, filling->node, extent) == filling->packed);
    filling->packed += extent_length(extent);
    data[0] = data[extent_length(extent) - 1] = 1;
    return 0;
}

static void check_round(const struct manifest *manifest, int64_t round)
{
    int width = erasure_width(manifest->code);
    char *cell = malloc((size_t)manifest->cell);

    for (int node = 0; node < manifest->code.nodes; node++) {
        struct filling filling = {
            {.pass = check_piece}, manifest, node, (round * width + node % width) * manifest->cell};

        manifest_fill_cell(manifest, node, round, node % width, cell, &filling.gap);
    }
    assert(manifest_slot(manifest, round, manifest->code.nodes - 1).start >=
           manifest_size(manifest));
    free(cell);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *input = fuzz_text(data, size), *text = input;
    int64_t *words = calloc(size + 1, sizeof *words), length = 1;

    while (*text)
        words[length++] = fuzz_number(&text);
    words[0] = length;
    struct manifest manifest = {
        .words = (void *)fuzz_bytes((void *)words, (size_t)length * sizeof *words)};
    if (manifest_index(&manifest) == 0) {
        check_round(&manifest, 0);
        check_round(&manifest, manifest.rounds - 1);
    }
    free(manifest.words);
    free(words);
    free(input);
    return 0;
}
