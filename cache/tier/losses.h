/* The bytes of a file that could not be recovered, for a message. */
#ifndef CISTERN_CACHE_TIER_LOSSES_H
#define CISTERN_CACHE_TIER_LOSSES_H

#include "runtime/basics.h"

enum { MOST_LOSSES = 16, LOSSES_TEXT_SIZE = MOST_LOSSES * 44 };

struct losses {
    int count;
    struct extent ranges[MOST_LOSSES]; /* ascending; when there are too many, they grow together */
};

void losses_add(struct losses *losses, struct extent range);

/* Such as "0-4095, 8192 and on". Both ends are included. Returns `text`. */
const char *losses_text(const struct losses *losses, char text[LOSSES_TEXT_SIZE]);

#endif
