#include "runtime/stats.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#include "runtime/json.h"
#include "runtime/warn.h"

#define COUNTER_NAME(enumerator, name) [enumerator] = (name),
const char *const stats_counter_names[COUNTER_KINDS] = {COUNTERS(COUNTER_NAME)};

void stats_take_share(struct stats_record *record, const struct counters *counters, int rank,
                      int64_t size)
{
    struct stats_sums *sums = &record->sums;
    int group = rank / stats_ranks_per_group(record->ranks);

    for (int i = 0; i < COUNTER_KINDS; i++)
        sums->counters[i] = counters->value[i];
    for (int i = 0; i < SIZE_CLASSES; i++) {
        sums->read_sizes[i] = counters->read_sizes[i];
        sums->write_sizes[i] = counters->write_sizes[i];
    }
    record->peaks = (struct stats_peaks){.size = size};
    record->peaks.bytes[group] =
        sums->counters[COUNT_BYTES_READ] + sums->counters[COUNT_BYTES_WRITTEN];
    record->peaks.nanoseconds_blocked[group] = sums->counters[COUNT_NANOSECONDS_BLOCKED];
}

static bool add_settings(cJSON *object, const struct stats_record *record)
{
    const struct settings *settings = record->settings;
    int64_t tier_size = 0;

    for (int i = 0; i < settings->tier.count; i++)
        tier_size += settings->tier.level[i].size;
    return json_add_integer(object, "page_size", settings->page_size) &&
           json_add_integer(object, "pool_size", settings->pool_size) &&
           json_add_integer(object, "tier_size", tier_size) &&
           json_add_text(object, "consistency",
                         settings->consistency == CONSISTENCY_MPI ? "mpi" : "posix") &&
           json_add_text(object, "transport",
                         record->nodes > 1 ? transport_name(settings->transport) : "none");
}

static bool add_distributions(cJSON *object, const struct stats_record *record)
{
    int groups = stats_group_count(record->ranks);

    return json_add_integers(object, "read_sizes", record->sums.read_sizes, SIZE_CLASSES) &&
           json_add_integers(object, "write_sizes", record->sums.write_sizes, SIZE_CLASSES) &&
           json_add_integer(object, "ranks_per_group", stats_ranks_per_group(record->ranks)) &&
           json_add_integers(object, "rank_bytes", record->peaks.bytes, groups) &&
           json_add_integers(object, "rank_nanoseconds_blocked", record->peaks.nanoseconds_blocked,
                             groups);
}

static bool add_decision(cJSON *object, const struct stats_record *record)
{
    const struct stats_decision *decision = &record->decision;
    return json_add_text(object, "policy", decision->policy) &&
           json_add_text(object, "decision", decision->admit ? "admit" : "bypass") &&
           json_add_text(object, "reason", decision->reason) &&
           json_add_integer(object, "evicted", decision->evicted) &&
           json_add_integer(object, "homes", record->homes);
}

/* Returns text for cJSON_free, or NULL when memory runs out. */
static char *to_json(const struct stats_record *record)
{
    const int64_t *counters = record->sums.counters;
    cJSON *object = cJSON_CreateObject();
    bool whole = json_add_integer(object, "version", STATS_VERSION) &&
                 json_add_text(object, "file", record->file) &&
                 json_add_integer(object, "ranks", record->ranks) &&
                 json_add_integer(object, "nodes", record->nodes) &&
                 json_add_integer(object, "size", record->peaks.size) &&
                 json_add_seconds(object, "opened_at", record->opened_at) &&
                 json_add_seconds(object, "seconds_open", (int64_t)(record->seconds_open * 1e9)) &&
                 json_add_seconds(object, "seconds_blocked", counters[COUNT_NANOSECONDS_BLOCKED]) &&
                 add_settings(object, record) &&
                 cJSON_AddBoolToObject(object, "local", record->local);
    for (int i = 0; whole && i < COUNTER_KINDS; i++)
        whole = json_add_integer(object, stats_counter_names[i], counters[i]);
    whole = whole && add_distributions(object, record);
    if (whole && record->decision.made)
        whole = add_decision(object, record);

    char *text = whole ? cJSON_PrintUnformatted(object) : NULL;
    cJSON_Delete(object);
    return text;
}

/* Returns 0 or an errno value. */
static int append_line(const char *path, char *text)
{
    /* Without O_NONBLOCK, a FIFO that nobody reads would hang the job. */
    int descriptor =
        open(path, O_WRONLY | O_APPEND | O_CREAT | O_NONBLOCK | O_NOCTTY | O_CLOEXEC, 0666);
    if (descriptor < 0)
        return errno;

    struct iovec line[] = {{.iov_base = text, .iov_len = strlen(text)},
                           {.iov_base = "\n", .iov_len = 1}};
    ssize_t written = TEMP_FAILURE_RETRY(writev(descriptor, line, 2));
    int error = written < 0 ? errno : (size_t)written <= line[0].iov_len ? ENOSPC : 0;
    if (close(descriptor) != 0 && !error)
        error = errno;
    return error;
}

void stats_append(const struct stats_record *record)
{
    const char *path = record->settings->stats;
    if (!*path)
        return;

    char *text = to_json(record);
    int error = text ? append_line(path, text) : ENOMEM;
    cJSON_free(text);
    if (error)
        warn_once("cannot append statistics to %s: %s", path, strerror(error));
}
