/* Bar charts in SVG, written to standard output. Lengths across are percentages, so a chart fits
 * any width and its text keeps its size. */
#ifndef CISTERN_TOOLS_REPORT_CHART_H
#define CISTERN_TOOLS_REPORT_CHART_H

#include <stdbool.h>

#include "tools/report/figure.h"

enum { CHART_MOST_SERIES = 6, CHART_MOST_BARS = 32 };

enum chart_unit { UNIT_COUNT, UNIT_BYTES, UNIT_SECONDS };
enum chart_colour { BLUE, ORANGE, GREEN, PURPLE, SKY, GREY };

struct chart_bar {
    struct figure name;               /* in full, for a row and for a tool tip */
    struct figure tick;               /* under a column; may be empty */
    double values[CHART_MOST_SERIES]; /* stacked */
};

struct chart {
    const char *title;
    enum chart_unit unit;
    const char *value_axis;
    const char *bar_axis; /* only for columns */
    double mean;          /* likewise: a line across them, unless it is 0 */
    bool staggered;       /* likewise: every other tick is on a second line, so that more fit */
    struct chart_series {
        const char *name; /* NULL after the last */
        enum chart_colour colour;
    } series[CHART_MOST_SERIES];
    struct chart_bar bars[CHART_MOST_BARS];
    int count;
};

/* The rules that the page's style sheet must have. */
extern const char chart_style[];

/* A chart of nothing but zeros is left out. */
void chart_print_rows(const struct chart *chart);
void chart_print_columns(const struct chart *chart);

/* Prints UTF-8 so that it stays text, in an element or in an attribute. */
void markup_print_text(const char *text);

#endif
