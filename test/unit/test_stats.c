#include <cjson/cJSON.h>
#include <criterion/criterion.h>
#include <string.h>
#include <sys/stat.h>

#include "runtime/stats.h"
#include "test/unit/scratch.h"

SCRATCH_SUITE(stats);

static void append_to(const char *path, const char *file)
{
    struct settings settings;
    settings_load(&settings);
    settings_apply_hint(&settings, "cistern_stats", path);
    stats_append(&(struct stats_record){
        .file = file,
        .ranks = 4,
        .nodes = 2,
        .peaks.size = INT64_MAX,
        .opened_at = 1700000000123456789,
        .seconds_open = 1.5,
        .settings = &settings,
        .sums.counters = {[COUNT_MISSES] = 9007199254740993, [COUNT_NANOSECONDS_BLOCKED] = 2000000},
    });
}

Test(stats, numbers_are_exact)
{
    append_to("out", "/data");
    const char *line = scratch_read("out");
    const char *expected = "{\"version\":1,\"file\":\"/data\",\"ranks\":4,\"nodes\":2,"
                           "\"size\":9223372036854775807,\"opened_at\":1700000000.123456789,"
                           "\"seconds_open\":1.500000000,"
                           "\"seconds_blocked\":0.002000000,\"page_size\":262144,"
                           "\"pool_size\":67108864,";
    cr_expect(strncmp(line, expected, strlen(expected)) == 0, "%s", line);
    cr_expect(strstr(line, "\"misses\":9007199254740993,"), "%s", line);
}

Test(stats, each_record_is_a_line_with_every_counter)
{
#define NAME(enumerator, name) name,
    const char *names[] = {COUNTERS(NAME)};

    append_to("out", "/first");
    append_to("out", "/second");
    const char *end = strchr(scratch_read("out"), '\n');
    cr_assert_not_null(end);
    cJSON *record = cJSON_ParseWithOpts(end + 1, &end, false);
    cr_assert_not_null(record);
    cr_expect_str_eq(end, "\n");
    cr_expect_str_eq(cJSON_GetStringValue(cJSON_GetObjectItem(record, "file")), "/second");
    for (int i = 0; i < COUNTER_KINDS; i++)
        cr_expect(cJSON_IsNumber(cJSON_GetObjectItem(record, names[i])), "%s", names[i]);
    cJSON_Delete(record);
}

Test(stats, any_name_gives_valid_json)
{
    append_to("out", "\"\n\u00e9 \xe9 \xc0\xaf \xed\xa0\x80 \xe2\x82");
    const char *line = scratch_read("out");
    cr_expect(strstr(line, "\"\\\"\\n\u00e9 \ufffd \ufffd\ufffd \ufffd\ufffd\ufffd \ufffd\ufffd\""),
              "%s", line);
}

Test(stats, none_writes_nothing)
{
    struct stat status;
    append_to("none", "/data");
    cr_expect_neq(stat("none", &status), 0);
    expect_warnings(0, "");
}

Test(stats, a_failure_is_one_warning)
{
    append_to("missing/out", "/first");
    append_to("missing/out", "/second");
    expect_warnings(1, "missing/out: No such file");
    append_to("/dev/full", "/data");
    expect_warnings(2, "No space left");
    cr_assert_eq(mkfifo("unread", 0600), 0);
    append_to("unread", "/data");
    expect_warnings(3, "unread");
}

Test(stats, a_decision_is_written_only_if_one_was_made)
{
    struct settings settings;
    settings_load(&settings);
    settings_apply_hint(&settings, "cistern_stats", "out");
    struct stats_record record = {
        .file = "/data",
        .ranks = 3,
        .settings = &settings,
        .homes = 3,
        .decision = {.admit = true, .evicted = 2, .policy = "2ls", .reason = "it fits"}};

    stats_append(&record);
    cr_expect_null(strstr(scratch_read("out"), "policy"));
    record.decision.made = true;
    stats_append(&record);
    cr_expect(strstr(scratch_read("out"), "\"policy\":\"2ls\",\"decision\":\"admit\","
                                          "\"reason\":\"it fits\",\"evicted\":2,\"homes\":3}\n"));
    record.decision.admit = false;
    stats_append(&record);
    cr_expect(strstr(scratch_read("out"), "\"decision\":\"bypass\""));
}

/* The line that one rank would write if the others had done nothing. */
static const char *line_of_share(const struct counters *counters, int rank, int ranks)
{
    struct settings settings;
    settings_load(&settings);
    settings_apply_hint(&settings, "cistern_stats", "out");
    struct stats_record record = {.file = "/data", .ranks = ranks, .settings = &settings};

    stats_take_share(&record, counters, rank, 0);
    stats_append(&record);
    return scratch_read("out");
}

Test(stats, requests_are_counted_by_size)
{
    const int64_t lengths[] = {0, 64, 65, 4096, 4097, 16 << 20, (16 << 20) + 1, INT64_MAX};
    struct counters counters = {0};

    for (size_t i = 0; i < sizeof lengths / sizeof *lengths; i++)
        count_request(&counters, false, lengths[i]);
    count_request(&counters, true, 1000);
    const char *line = line_of_share(&counters, 0, 1);
    cr_expect(strstr(line, "\"reads\":8,\"writes\":1,"), "%s", line);
    cr_expect(strstr(line, "\"read_sizes\":[2,1,0,1,1,0,0,0,0,1,2]"), "%s", line);
    cr_expect(strstr(line, "\"write_sizes\":[0,0,1,0,0,0,0,0,0,0,0]"), "%s", line);
}

Test(stats, any_number_of_ranks_makes_a_bounded_line)
{
    struct counters counters = {.value = {[COUNT_BYTES_READ] = 5, [COUNT_BYTES_WRITTEN] = 2}};

    cr_expect(strstr(line_of_share(&counters, 1, 3), "_group\":1,\"rank_bytes\":[0,7,0]"));
    cr_expect(strstr(line_of_share(&counters, 32, 33),
                     "_group\":2,\"rank_bytes\":[0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,7]"));
    const char *line = strstr(line_of_share(&counters, 99999, 100000), "_group\":3125,");
    cr_assert_not_null(line);
    cr_expect(strstr(line, ",0,7]"), "%s", line);
    cr_expect_lt(strlen(line), 200);
}
