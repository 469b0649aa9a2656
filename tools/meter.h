/* Progress on standard error. Short work shows none. A terminal gets one line that is rewritten; a
 * log gets a line after 2 s, 4 s, 8 s and so on. */
#ifndef CISTERN_TOOLS_METER_H
#define CISTERN_TOOLS_METER_H

#include "cache/tier/tier.h"
#include "runtime/quantity.h"

struct meter {
    struct progress progress;
    const char *prefix, *verb, *path;
    int number, count;
    int64_t began, due;
    bool terminal, showing;
};

void meter_start(struct meter *meter, const char *prefix);

/* Goes on to file `number` of `count`, and returns what to tell of its bytes. */
struct progress *meter_next(struct meter *meter, const char *verb, const char *path, int number,
                            int count);

/* Makes way for other output. */
void meter_erase(struct meter *meter);

/* A size to read at a glance, such as "1.5G". Returns `text`. */
const char *rounded_size(int64_t bytes, char text[QUANTITY_TEXT_SIZE]);

#endif
