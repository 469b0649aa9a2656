#include "tools/report/plots.h"

#include <stdio.h>

#include "runtime/quantity.h"
#include "tools/report/chart.h"
#include "tools/report/facts.h"

enum { MOST_FILES = 10, LONGEST_NAME = 28, MOST_RANK_TICKS = 4 };

_Static_assert((int)STATS_MOST_GROUPS <= (int)CHART_MOST_BARS, "each group has a bar");

static struct chart_bar *add_bar(struct chart *chart, const char *name)
{
    struct chart_bar *bar = &chart->bars[chart->count++];

    snprintf(bar->name.text, sizeof bar->name.text, "%s", name);
    return bar;
}

/* ---- Time ---- */

enum { IN_OPEN, IN_REQUESTS, IN_SYNC, IN_CLOSE, UNITEMISED, NOT_BLOCKED };

static struct chart time_chart(const char *title)
{
    return (struct chart){.title = title,
                          .unit = UNIT_SECONDS,
                          .value_axis = "time of the mean rank",
                          .series = {[IN_OPEN] = {"in open", SKY},
                                     [IN_REQUESTS] = {"in requests", BLUE},
                                     [IN_SYNC] = {"in sync", ORANGE},
                                     [IN_CLOSE] = {"in close", GREEN},
                                     [UNITEMISED] = {"in any call", PURPLE},
                                     [NOT_BLOCKED] = {"elapsed", GREY}}};
}

static void add_blocked(struct chart_bar *bar, const struct tally *tally)
{
    bar->values[IN_OPEN] += tally->opening;
    bar->values[IN_REQUESTS] += seconds_in_requests(tally);
    bar->values[IN_SYNC] += tally->syncing;
    bar->values[IN_CLOSE] += tally->closing;
    bar->values[UNITEMISED] += tally->unitemised;
}

/* The end of a path tells more than its start. */
static struct figure shortened(const char *name)
{
    const char *tail = name + larger(0, (int64_t)strlen(name) - LONGEST_NAME);
    struct figure figure;

    while (*tail && !utf8_length(tail))
        tail++;
    snprintf(figure.text, sizeof figure.text, "%s%s", tail > name ? "\u2026" : "", tail);
    return figure;
}

void plot_files(const struct summary *summary)
{
    struct chart chart = time_chart("Time blocked, by file");

    for (int i = 0; i < summary->count; i++) {
        if (i < MOST_FILES)
            add_bar(&chart, shortened(summary->files[i]->name).text);
        else if (i == MOST_FILES)
            add_bar(&chart, figure_plural(summary->count - i, "other file").text);
        add_blocked(&chart.bars[chart.count - 1], &summary->files[i]->tally);
    }
    chart_print_rows(&chart);
}

void plot_time(const struct tally *tally)
{
    struct chart chart = time_chart("Time blocked");

    if (tally->blocked == 0)
        return;
    add_bar(&chart, "From open to close")->values[NOT_BLOCKED] = tally->seconds_open;
    add_blocked(add_bar(&chart, "Blocked"), tally);
    chart_print_rows(&chart);
}

/* ---- Bytes ---- */

void plot_bytes(const struct tally *tally)
{
    enum { PROGRAM, MEMORY, TIER, OTHER_TIERS, PFS };
    const double *counters = tally->counters;
    struct chart chart = {.title = "Where the bytes came from and went",
                          .unit = UNIT_BYTES,
                          .value_axis = "bytes, of all ranks",
                          .series = {[PROGRAM] = {"program", GREY},
                                     [MEMORY] = {"memory", GREEN},
                                     [TIER] = {"node's tier", BLUE},
                                     [OTHER_TIERS] = {"other tiers", SKY},
                                     [PFS] = {"PFS", ORANGE}}};

    if (counters[COUNT_READS] > 0) {
        add_bar(&chart, "Read")->values[PROGRAM] = counters[COUNT_BYTES_READ];
        double *from = add_bar(&chart, "Came from")->values;
        from[MEMORY] = bytes_from_memory(tally);
        from[TIER] = counters[COUNT_TIER_BYTES_READ];
        from[OTHER_TIERS] = counters[COUNT_TIER_REMOTE_BYTES_READ];
        from[PFS] = counters[COUNT_PFS_BYTES_READ];
    }
    if (counters[COUNT_WRITES] > 0) {
        add_bar(&chart, "Written")->values[PROGRAM] = counters[COUNT_BYTES_WRITTEN];
        double *to = add_bar(&chart, "Went to")->values;
        to[TIER] = counters[COUNT_TIER_BYTES_WRITTEN];
        to[PFS] = counters[COUNT_PFS_BYTES_WRITTEN];
    }
    chart_print_rows(&chart);
}

void plot_request_sizes(const struct tally *tally)
{
    struct chart chart = {.title = "Request sizes",
                          .unit = UNIT_COUNT,
                          .value_axis = "requests",
                          .bar_axis = "bytes in a request, at most",
                          .staggered = true,
                          .series = {{"reads", BLUE}, {"writes", ORANGE}}};

    for (int i = 0; i < SIZE_CLASSES; i++) {
        struct chart_bar *bar = add_bar(&chart, figure_size_class(i).text);

        bar->values[0] = tally->read_sizes[i];
        bar->values[1] = tally->write_sizes[i];
        if (i == SIZE_CLASSES - 1)
            bar->tick = (struct figure){"more"};
        else
            quantity_format(size_class_limit(i), bar->tick.text);
    }
    chart_print_columns(&chart);
}

/* ---- Balance ---- */

static void plot_spread(const char *title, enum chart_unit unit, int ranks,
                        const struct spread *spread)
{
    int width = stats_ranks_per_group(ranks), groups = stats_group_count(ranks);
    int tick_every = groups <= 2 * MOST_RANK_TICKS ? 1 : (groups - 1) / MOST_RANK_TICKS + 1;
    char name[sizeof(struct figure)] = "each rank";
    struct chart chart = {.title = title,
                          .unit = unit,
                          .value_axis =
                              unit == UNIT_BYTES ? "bytes read and written" : "time blocked",
                          .bar_axis = "rank",
                          .mean = spread->mean,
                          .series = {{name, SKY}}};

    if (width > 1)
        snprintf(name, sizeof name, "highest of each %d ranks", width);
    for (int i = 0; i < groups; i++) {
        struct chart_bar *bar = add_bar(&chart, figure_group(ranks, i).text);

        bar->values[0] = spread->peaks[i];
        if (i % tick_every == 0)
            snprintf(bar->tick.text, sizeof bar->tick.text, "%d", i * width);
    }
    chart_print_columns(&chart);
}

void plot_balance(const struct balance *balance)
{
    if (balance->ranks < 2)
        return;
    plot_spread("Balance of bytes", UNIT_BYTES, balance->ranks, &balance->bytes);
    plot_spread("Balance of time", UNIT_SECONDS, balance->ranks, &balance->seconds_blocked);
}
