#include "tools/meter.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "runtime/basics.h"
#include "runtime/text.h"

#define TERMINAL_INTERVAL (250 * MILLISECOND)
#define FIRST_LOG_LINE (2 * SECOND)
enum { NAME_WIDTH = 32 }; /* so that the line does not wrap */

const char *rounded_size(int64_t bytes, char text[QUANTITY_TEXT_SIZE])
{
    const char *unit = "KMGTPE";
    int64_t scale = KIB;

    for (; bytes / scale >= KIB; scale *= KIB)
        unit++;
    if (bytes < KIB)
        snprintf(text, QUANTITY_TEXT_SIZE, "%" PRId64 "B", bytes);
    else
        snprintf(text, QUANTITY_TEXT_SIZE, "%.1f%c", (double)bytes / (double)scale, *unit);
    return text;
}

static void report(struct progress *progress, int64_t done, int64_t total)
{
    struct meter *meter = CONTAINER_OF(progress, struct meter, progress);
    char name[NAME_WIDTH + 1], size[QUANTITY_TEXT_SIZE], share[2 * QUANTITY_TEXT_SIZE] = "";
    int64_t now = clock_now();

    if (now < meter->due)
        return;
    meter->due = now + (meter->terminal ? TERMINAL_INTERVAL : now - meter->began);
    meter_erase(meter);
    text_escape(basename(meter->path), name, sizeof name);
    if (total > 0)
        snprintf(share, sizeof share, ": %d%% of %s", (int)(100.0 * (double)done / (double)total),
                 rounded_size(total, size));
    fprintf(stderr, "cistern: %s%s %s (%d of %d)%s%s", meter->prefix, meter->verb, name,
            meter->number, meter->count, share, meter->terminal ? "" : "\n");
    meter->showing = meter->terminal;
}

void meter_start(struct meter *meter, const char *prefix)
{
    *meter = (struct meter){.progress.report = report,
                            .prefix = prefix,
                            .began = clock_now(),
                            .terminal = isatty(STDERR_FILENO)};
    meter->due = meter->began + (meter->terminal ? TERMINAL_INTERVAL : FIRST_LOG_LINE);
}

struct progress *meter_next(struct meter *meter, const char *verb, const char *path, int number,
                            int count)
{
    meter->verb = verb;
    meter->path = path;
    meter->number = number;
    meter->count = count;
    report(&meter->progress, 0, 0);
    return &meter->progress;
}

void meter_erase(struct meter *meter)
{
    if (meter->showing)
        fputs("\r\033[K", stderr);
    meter->showing = false;
}
