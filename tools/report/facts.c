#include "tools/report/facts.h"

#include <stdarg.h>
#include <stdio.h>

#include "tools/report/figure.h"

__attribute__((format(printf, 2, 3))) static void say(struct fact *fact, const char *format, ...)
{
    size_t used = strlen(fact->text);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(fact->text + used, sizeof fact->text - used, format, arguments);
    va_end(arguments);
}

static struct fact *begin(struct facts *facts, const char *topic)
{
    facts->items[facts->count] = (struct fact){.topic = topic};
    return &facts->items[facts->count++];
}

/* One item of a list that follows a colon. Nothing is said of a zero. */
static void itemise(struct fact *fact, struct figure (*figure)(double), double value,
                    const char *words)
{
    if (value > 0)
        say(fact, "%s %s %s", strchr(fact->text, ':') ? "," : ":", figure(value).text, words);
}

double seconds_in_requests(const struct tally *tally)
{
    double seconds =
        tally->blocked - tally->unitemised - tally->opening - tally->syncing - tally->closing;

    return seconds > 1e-9 ? seconds : 0;
}

double bytes_from_memory(const struct tally *tally)
{
    double bytes = tally->counters[COUNT_BYTES_READ] - tally_fetched(tally);

    return bytes > 0 ? bytes : 0;
}

static void tell_time(struct facts *facts, const struct tally *tally)
{
    struct fact *fact = begin(facts, "time");

    say(fact, "open for %s", figure_seconds(tally->seconds_open).text);
    if (tally->blocked == 0)
        return;
    say(fact, "; the mean rank was blocked for %s (%s)", figure_seconds(tally->blocked).text,
        figure_share(tally->blocked, tally->seconds_open).text);
    if (tally->unitemised == tally->blocked)
        return;
    itemise(fact, figure_seconds, tally->opening, "in open");
    itemise(fact, figure_seconds, seconds_in_requests(tally), "in requests");
    itemise(fact, figure_seconds, tally->syncing, "in sync");
    itemise(fact, figure_seconds, tally->closing, "in close");
    itemise(fact, figure_seconds, tally->unitemised, "not itemised");
}

static struct fact *tell_requests(struct facts *facts, const char *topic, double bytes,
                                  double requests, const double *sizes)
{
    struct fact *fact = begin(facts, topic);
    double known = 0, counted = sizes[0];
    int median = 0;

    for (int i = 0; i < SIZE_CLASSES; i++)
        known += sizes[i];
    while (counted <= known / 2 && median < SIZE_CLASSES - 1)
        counted += sizes[++median];
    say(fact, "%s in %s", figure_bytes(bytes).text, figure_plural(requests, "request").text);
    if (known == requests)
        say(fact, ", most %s", figure_size_class(median).text);
    return fact;
}

static void tell_bytes(struct facts *facts, const struct tally *tally)
{
    const double *counters = tally->counters;

    if (counters[COUNT_READS] > 0) {
        struct fact *fact = tell_requests(facts, "read", counters[COUNT_BYTES_READ],
                                          counters[COUNT_READS], tally->read_sizes);
        itemise(fact, figure_bytes, bytes_from_memory(tally), "from memory");
        itemise(fact, figure_bytes, counters[COUNT_TIER_BYTES_READ], "from the node's tier");
        itemise(fact, figure_bytes, counters[COUNT_TIER_REMOTE_BYTES_READ], "from other tiers");
        itemise(fact, figure_bytes, counters[COUNT_PFS_BYTES_READ], "from the PFS");
    }
    if (counters[COUNT_WRITES] > 0) {
        struct fact *fact = tell_requests(facts, "written", counters[COUNT_BYTES_WRITTEN],
                                          counters[COUNT_WRITES], tally->write_sizes);
        itemise(fact, figure_bytes, counters[COUNT_TIER_BYTES_WRITTEN], "to the tier");
        itemise(fact, figure_bytes, counters[COUNT_PFS_BYTES_WRITTEN], "to the PFS");
        if (counters[COUNT_SPILLED_BYTES] > 0)
            say(fact, " (%s spilled)", figure_bytes(counters[COUNT_SPILLED_BYTES]).text);
    }
}

static void tell_cache(struct facts *facts, const struct tally *tally)
{
    const double *counters = tally->counters;
    double hits =
        counters[COUNT_HITS_OWN] + counters[COUNT_HITS_NODE] + counters[COUNT_HITS_REMOTE];
    double touched = hits + counters[COUNT_MISSES];
    struct fact *fact = begin(facts, "cache");

    say(fact, "%s became %s to the PFS",
        figure_plural(counters[COUNT_READS] + counters[COUNT_WRITES], "request").text,
        figure_plural(counters[COUNT_PFS_READS] + counters[COUNT_PFS_WRITES], "call").text);
    if (touched > 0)
        say(fact, "; %s of the pages touched were in a pool; %s", figure_share(hits, touched).text,
            figure_plural(counters[COUNT_EVICTIONS], "eviction").text);
    if (counters[COUNT_BYPASS_BYTES] > 0)
        say(fact, "; %s went round the pool", figure_bytes(counters[COUNT_BYPASS_BYTES]).text);
    if (counters[COUNT_MESSAGES] > 0)
        say(fact, "; %s between nodes", figure_plural(counters[COUNT_MESSAGES], "message").text);
}

static void tell_tally(struct facts *facts, const struct tally *tally)
{
    tell_time(facts, tally);
    tell_bytes(facts, tally);
    if (tally->counters[COUNT_READS] + tally->counters[COUNT_WRITES] > 0)
        tell_cache(facts, tally);
}

static void tell_balance(struct facts *facts, const struct balance *balance)
{
    const struct spread *bytes = &balance->bytes, *seconds = &balance->seconds_blocked;
    int busiest = spread_highest(bytes), slowest = spread_highest(seconds);

    say(begin(facts, "ranks"),
        "the busiest (%s) moved %s against a mean of %s; the slowest (%s) was blocked for %s",
        figure_group(balance->ranks, busiest).text, figure_bytes(bytes->peaks[busiest]).text,
        figure_bytes(bytes->mean).text, figure_group(balance->ranks, slowest).text,
        figure_seconds(seconds->peaks[slowest]).text);
}

struct facts facts_of_tally(const struct tally *tally)
{
    struct facts facts = {0};

    tell_tally(&facts, tally);
    return facts;
}

struct facts facts_of_file(const struct file_summary *file)
{
    struct facts facts = {0};

    say(begin(&facts, "file"), "%s; %s by %s%s on %s", figure_bytes(file->size).text,
        figure_plural(file->tally.opens, "open").text, file->tally.opens > 1 ? "up to " : "",
        figure_plural(file->ranks, "rank").text, figure_plural(file->nodes, "node").text);
    tell_tally(&facts, &file->tally);
    if (file->balance.ranks > 1)
        tell_balance(&facts, &file->balance);
    return facts;
}

struct fact facts_headline(const struct summary *summary)
{
    struct fact fact = {0};

    say(&fact, "%s, %s.", figure_plural(summary->count, "file").text,
        figure_plural(summary->all.opens, "open").text);
    if (summary->skipped_lines)
        say(&fact, " Left out: %s.", figure_plural(summary->skipped_lines, "bad line").text);
    if (summary->advised)
        say(&fact, " There is advice for %s.", figure_plural(summary->advised, "file").text);
    else
        say(&fact, " The counters suggest no change.");
    return fact;
}
