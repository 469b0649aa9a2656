#include "tools/holdings.h"

#include <cjson/cJSON.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/basics.h"
#include "tools/status.h"

#define MOST_BYTES (1024 * TIB) /* on one node, so that sums of them cannot overflow */

static const char malformed[] = "it is not a line of `cistern status --json`";

static const char *text_of(const cJSON *object, const char *name)
{
    return cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(object, name));
}

/* NaN if there is none. */
static double number_of(const cJSON *object, const char *name)
{
    return cJSON_GetNumberValue(cJSON_GetObjectItemCaseSensitive(object, name));
}

static struct host *empty_host(struct holdings *holdings, const char *name)
{
    int i = 0;

    while (i < holdings->host_count && strcmp(holdings->hosts[i].name, name) != 0)
        i++;
    if (i == holdings->host_count) {
        holdings->hosts = command_require(
            reallocarray(holdings->hosts, ++holdings->host_count, sizeof(struct host)));
        holdings->hosts[i] = (struct host){.name = command_require(strdup(name))};
    }
    free(holdings->hosts[i].of_job);
    holdings->hosts[i].of_job = command_allocate(holdings->jobs, sizeof(struct job_share));
    return &holdings->hosts[i];
}

static bool add_file(const struct holdings *holdings, struct host *host, const cJSON *file)
{
    const char *path = text_of(file, "path"), *state = text_of(file, "state");
    double bytes = number_of(file, "bytes");

    if (!path || !state || !(bytes >= 0 && bytes <= (double)MOST_BYTES))
        return false;
    bool dirty = strcmp(state, status_state_names[ENTRY_DIRTY]) == 0;
    bool served = dirty || strcmp(state, status_state_names[ENTRY_CLEAN]) == 0;
    for (int job = 0; served && job < holdings->jobs; job++) {
        struct job_share *holding = &host->of_job[job];

        if (plan_find(holdings->plans[job].plan, path) == NOT_IN_PLAN)
            continue;
        holding->bytes = smaller(holding->bytes + (int64_t)bytes, MOST_BYTES);
        holding->undrained |= dirty;
    }
    return true;
}

static const char *add_node(struct holdings *holdings, const cJSON *node)
{
    const cJSON *files = cJSON_GetObjectItemCaseSensitive(node, "files");
    const char *name = text_of(node, "node");

    if (number_of(node, "version") > STATUS_VERSION)
        return "it is from a newer version of Cistern";
    if (!name || !cJSON_IsArray(files))
        return malformed;
    if (!name[0] || strpbrk(name, ", \t\r\n"))
        return "its node's name cannot go in a list of hosts";

    struct host *host = empty_host(holdings, name);
    for (const cJSON *file = files->child; file; file = file->next)
        if (!add_file(holdings, host, file))
            return malformed;
    return NULL;
}

const char *holdings_add(struct holdings *holdings, const char *line)
{
    cJSON *node = cJSON_ParseWithOpts(line, NULL, true);
    const char *problem = add_node(holdings, node);

    cJSON_Delete(node);
    return problem;
}

void holdings_free(struct holdings *holdings)
{
    for (int i = 0; i < holdings->host_count; i++) {
        free(holdings->hosts[i].name);
        free(holdings->hosts[i].of_job);
    }
    free(holdings->hosts);
}
