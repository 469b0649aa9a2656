#include "test/mpi/harness/reports.h"

#include <cJSON.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define LINE_LIMIT 8192
#define WARNING_PREFIX "cistern: warning:"

static FILE *captured;
static int real_stderr;

static int64_t read_statistics(char last_line[LINE_LIMIT])
{
    const char *path = getenv("CISTERN_STATS");
    expect(path != NULL);

    int64_t lines = 0;
    barrier();
    FILE *file = fopen(path, "r");
    if (file) {
        while (fgets(last_line, LINE_LIMIT, file))
            lines++;
        fclose(file);
    }
    barrier();
    return lines;
}

int64_t statistics_lines(void)
{
    char line[LINE_LIMIT];
    return read_statistics(line);
}

int64_t statistic(const char *name)
{
    char line[LINE_LIMIT] = "";
    read_statistics(line);
    cJSON *record = cJSON_Parse(line);
    const cJSON *item = cJSON_GetObjectItemCaseSensitive(record, name);
    if (!cJSON_IsNumber(item))
        fail(HERE, "there is no number \"%s\" in the statistics \"%s\"", name, line);
    int64_t value = (int64_t)item->valuedouble;
    cJSON_Delete(record);
    return value;
}

int64_t all_hits(void)
{
    return statistic("hits_own") + statistic("hits_node") + statistic("hits_remote");
}

void capture_warnings(void)
{
    captured = tmpfile();
    expect(captured != NULL);
    real_stderr = dup(STDERR_FILENO);
    expect(real_stderr >= 0 && dup2(fileno(captured), STDERR_FILENO) >= 0);
}

void expect_one_warning(const char *text, const char *other_text)
{
    expect(dup2(real_stderr, STDERR_FILENO) >= 0);
    close(real_stderr);
    rewind(captured);

    int warnings = 0;
    for (char line[LINE_LIMIT]; fgets(line, sizeof line, captured);) {
        if (strncmp(line, WARNING_PREFIX, strlen(WARNING_PREFIX)) != 0)
            continue;
        if (!strstr(line, text) || !strstr(line, other_text))
            fail(HERE, "expected \"%s\" and \"%s\" in %s", text, other_text, line);
        warnings++;
    }
    fclose(captured);
    expect_equal(sum_over_ranks(warnings), 1);
}
