#include "cache/tier/redundancy/erasure.h"

#include "config.h"

#include <stddef.h>
#include <string.h>

bool erasure_is_built(void)
{
    return HAVE_ISAL;
}

#if HAVE_ISAL
#include <isa-l/erasure_code.h>

enum {
    MATRIX_SIZE = ERASURE_MOST_NODES * ERASURE_MOST_NODES,
    TABLES_SIZE = 32 * ERASURE_MOST_NODES
};

/* Of a Cauchy matrix, unlike a Vandermonde one, any `width` rows can be inverted. */
static void coefficients(struct erasure code, int position, unsigned char *row)
{
    unsigned char matrix[MATRIX_SIZE];
    int width = erasure_width(code);

    gf_gen_cauchy1_matrix(matrix, code.nodes, width);
    memcpy(row, matrix + (ptrdiff_t)position * width, (size_t)width);
}

void erasure_add(struct erasure code, int position, const char *cell, int parity_position,
                 char *parity, int length)
{
    unsigned char row[ERASURE_MOST_NODES], tables[TABLES_SIZE];

    coefficients(code, parity_position, row);
    ec_init_tables(erasure_width(code), 1, row, tables);
    ec_encode_data_update(length, erasure_width(code), 1, position, tables, (unsigned char *)cell,
                          (unsigned char **)&parity);
}

bool erasure_restore(struct erasure code, const int *positions, char *const *cells, int position,
                     char *cell, int length)
{
    unsigned char known[MATRIX_SIZE], inverse[MATRIX_SIZE], tables[TABLES_SIZE];
    int width = erasure_width(code);

    for (int i = 0; i < width; i++)
        coefficients(code, positions[i], known + (ptrdiff_t)i * width);
    if (gf_invert_matrix(known, inverse, width) != 0)
        return false;
    ec_init_tables(width, 1, inverse + (ptrdiff_t)position * width, tables);
    ec_encode_data(length, width, 1, tables, (unsigned char **)cells, (unsigned char **)&cell);
    return true;
}

#else

void erasure_add(struct erasure code, int position, const char *cell, int parity_position,
                 char *parity, int length)
{
    (void)code, (void)position, (void)cell, (void)parity_position, (void)parity, (void)length;
}

bool erasure_restore(struct erasure code, const int *positions, char *const *cells, int position,
                     char *cell, int length)
{
    (void)code, (void)positions, (void)cells, (void)position, (void)cell, (void)length;
    return false;
}

#endif
