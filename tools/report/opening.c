#include "tools/report/opening.h"

#include <errno.h>
#include <string.h>

#include "runtime/basics.h"

/* Reading goes on after a bad field; the first one is remembered. */
struct fields {
    const cJSON *line;
    const char *bad;
};

static const cJSON *field(const struct fields *fields, const char *name)
{
    return cJSON_GetObjectItemCaseSensitive(fields->line, name);
}

static void reject(struct fields *fields, const char *name)
{
    if (!fields->bad)
        fields->bad = name;
}

static double value_of(struct fields *fields, const char *name, const cJSON *item)
{
    double value = cJSON_GetNumberValue(item);

    if (value >= 0 && value <= (double)INT64_MAX)
        return value;
    if (item)
        reject(fields, name);
    return 0;
}

static double number(struct fields *fields, const char *name)
{
    return value_of(fields, name, field(fields, name));
}

/* A count of processes, which is never 0. */
static int headcount(struct fields *fields, const char *name)
{
    double value = number(fields, name);

    if (value >= 1 && value <= INT_MAX)
        return (int)value;
    reject(fields, name);
    return 1;
}

/* Returns whether the line has this array. */
static bool numbers(struct fields *fields, const char *name, double *values, int count)
{
    const cJSON *array = field(fields, name);

    if (!cJSON_IsArray(array) || cJSON_GetArraySize(array) != count) {
        if (array)
            reject(fields, name);
        return false;
    }
    for (int i = 0; i < count; i++)
        values[i] = value_of(fields, name, cJSON_GetArrayItem(array, i));
    return true;
}

static bool says(const struct fields *fields, const char *name, const char *word)
{
    const char *text = cJSON_GetStringValue(field(fields, name));

    return text && strcmp(text, word) == 0;
}

static void read_tally(struct fields *fields, int ranks, struct tally *tally)
{
    const double rank_seconds = (double)ranks * SECOND;

    for (int i = 0; i < COUNTER_KINDS; i++)
        tally->counters[i] = number(fields, stats_counter_names[i]);
    numbers(fields, "read_sizes", tally->read_sizes, SIZE_CLASSES);
    numbers(fields, "write_sizes", tally->write_sizes, SIZE_CLASSES);
    tally->opens = 1;
    tally->seconds_open = number(fields, "seconds_open");
    tally->blocked = tally->counters[COUNT_NANOSECONDS_BLOCKED] / rank_seconds;
    tally->opening = tally->counters[COUNT_NANOSECONDS_OPENING] / rank_seconds;
    tally->syncing = tally->counters[COUNT_NANOSECONDS_SYNCING] / rank_seconds;
    tally->closing = tally->counters[COUNT_NANOSECONDS_CLOSING] / rank_seconds;
    if (!field(fields, stats_counter_names[COUNT_NANOSECONDS_CLOSING]))
        tally->unitemised = tally->blocked;
}

static void read_balance(struct fields *fields, struct opening *opening)
{
    int groups = stats_group_count(opening->ranks);
    struct balance balance = {.ranks = opening->ranks,
                              .bytes.mean = tally_moved(&opening->tally) / opening->ranks,
                              .seconds_blocked.mean = opening->tally.blocked};

    if (number(fields, "ranks_per_group") != stats_ranks_per_group(opening->ranks) ||
        !numbers(fields, "rank_bytes", balance.bytes.peaks, groups) ||
        !numbers(fields, "rank_nanoseconds_blocked", balance.seconds_blocked.peaks, groups))
        return;
    for (int i = 0; i < groups; i++)
        balance.seconds_blocked.peaks[i] /= SECOND;
    opening->balance = balance;
}

static void read_opening(struct fields *fields, struct opening *opening)
{
    opening->ranks = headcount(fields, "ranks");
    opening->nodes = headcount(fields, "nodes");
    opening->homes = field(fields, "homes") ? headcount(fields, "homes") : opening->ranks;
    opening->size = number(fields, "size");
    opening->opened_at = number(fields, "opened_at");
    opening->local = cJSON_IsTrue(field(fields, "local"));
    opening->tier_was_full = number(fields, "evicted") > 0 || says(fields, "decision", "bypass");
    opening->planned = says(fields, "policy", "2ls");
    opening->tuning = (struct tuning){.page_size = number(fields, "page_size"),
                                      .pool_size = number(fields, "pool_size"),
                                      .tier_size = number(fields, "tier_size"),
                                      .tiered = field(fields, "decision"),
                                      .gathers = says(fields, "consistency", "mpi")};
    read_tally(fields, opening->ranks, &opening->tally);
    read_balance(fields, opening);
}

bool opening_parse(const cJSON *line, struct opening *opening, struct fault *fault)
{
    struct fields fields = {.line = line};
    double version = number(&fields, "version");

    *opening = (struct opening){.file = cJSON_GetStringValue(field(&fields, "file"))};
    if (version > STATS_VERSION)
        return !fault_say(fault, EINVAL, "it is of version %g, and needs a newer cistern", version);
    if (version != STATS_VERSION || !opening->file || !opening->file[0])
        return !fault_say(fault, EINVAL, "it is not a line of statistics");
    read_opening(&fields, opening);
    if (fields.bad)
        fault_say(fault, EINVAL, "it has no possible value for \"%s\"", fields.bad);
    return !fields.bad;
}

void tally_add(struct tally *sum, const struct tally *more)
{
    for (int i = 0; i < COUNTER_KINDS; i++)
        sum->counters[i] += more->counters[i];
    for (int i = 0; i < SIZE_CLASSES; i++) {
        sum->read_sizes[i] += more->read_sizes[i];
        sum->write_sizes[i] += more->write_sizes[i];
    }
    sum->opens += more->opens;
    sum->seconds_open += more->seconds_open;
    sum->blocked += more->blocked;
    sum->opening += more->opening;
    sum->syncing += more->syncing;
    sum->closing += more->closing;
    sum->unitemised += more->unitemised;
}

double tally_moved(const struct tally *tally)
{
    return tally->counters[COUNT_BYTES_READ] + tally->counters[COUNT_BYTES_WRITTEN];
}

double tally_fetched(const struct tally *tally)
{
    return tally->counters[COUNT_PFS_BYTES_READ] + tally->counters[COUNT_TIER_BYTES_READ] +
           tally->counters[COUNT_TIER_REMOTE_BYTES_READ];
}

int spread_highest(const struct spread *spread)
{
    int highest = 0;

    for (int i = 1; i < STATS_MOST_GROUPS; i++)
        if (spread->peaks[i] > spread->peaks[highest])
            highest = i;
    return highest;
}
