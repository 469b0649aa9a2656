#include "tools/report/figure.h"

#include <stdarg.h>
#include <stdio.h>

#include "runtime/basics.h"
#include "runtime/stats.h"

__attribute__((format(printf, 1, 2))) static struct figure figure_of(const char *format, ...)
{
    struct figure figure;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(figure.text, sizeof figure.text, format, arguments);
    va_end(arguments);
    return figure;
}

/* Three digits, or four below a step of 1024. Each unit is `step` times the one before it. */
static struct figure scaled(double value, double step, const char *const *units)
{
    for (; value >= step - 0.5 && units[1]; units++)
        value /= step;
    return figure_of("%.*g %s", value < 999.5 ? 3 : 4, value, *units);
}

struct figure figure_bytes(double bytes)
{
    return scaled(bytes, KIB,
                  (const char *[]){"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB", NULL});
}

struct figure figure_seconds(double seconds)
{
    if (seconds == 0 || (seconds >= 999.5 && seconds < 1e9))
        return figure_of("%.0f s", seconds);
    return scaled(seconds * 1e6, 1000, (const char *[]){"\u00b5s", "ms", "s", NULL});
}

struct figure figure_count(double count)
{
    if (count < 1000)
        return figure_of("%.0f", count);
    return scaled(count / 1000, 1000, (const char *[]){"k", "M", "G", "T", NULL});
}

struct figure figure_share(double part, double whole)
{
    if (part >= whole)
        return figure_of(part > 0 ? "100%%" : "0%%");
    return figure_of("%.0f%%", part > 0.99 * whole ? 99 : 100 * part / whole);
}

struct figure figure_plural(double count, const char *noun)
{
    if (count >= 1e6)
        return figure_of("%s %ss", figure_count(count).text, noun);
    return figure_of("%.0f %s%s", count, noun, count == 1 ? "" : "s");
}

struct figure figure_size_class(int size_class)
{
    bool last = size_class == SIZE_CLASSES - 1;

    return figure_of("%s %s", last ? "over" : "up to",
                     figure_bytes((double)size_class_limit(size_class - last)).text);
}

struct figure figure_group(int ranks, int group)
{
    int64_t width = stats_ranks_per_group(ranks);
    int first = (int)(group * width), last = (int)smaller(first + width, ranks) - 1;

    return first == last ? figure_of("rank %d", first)
                         : figure_of("one of ranks %d-%d", first, last);
}
