/* cistern status: what each node's tier holds. */
#include "tools/status.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "runtime/json.h"
#include "tools/selection.h"

enum { OPTION_JSON };

const char *const status_state_names[] = {
    [ENTRY_CLEAN] = "clean",   [ENTRY_STALE] = "stale", [ENTRY_DIRTY] = "dirty",
    [ENTRY_ORPHAN] = "orphan", [ENTRY_GUARD] = "guard",
};

const char *status_orphan_advice(const struct tier_entry *entry)
{
    static char advice[2 * PATH_MAX];

    if (!entry->data[0] || access(entry->data, F_OK) != 0)
        return "`cistern evict --discard FILE` forgets it";
    snprintf(
        advice, sizeof advice,
        "its bytes can be salvaged from %s; %s`cistern evict --discard FILE` drops them",
        entry->data,
        access(entry->path, F_OK) == 0
            ? "`cistern recover --force FILE` writes them over a file that was changed in place; "
            : "");
    return advice;
}

static cJSON *append_object(cJSON *array)
{
    cJSON *object = command_require(cJSON_CreateObject());

    cJSON_AddItemToArray(array, object);
    return object;
}

static bool add_level(cJSON *object, const struct visit *visit, int level, int64_t used)
{
    int64_t size = visit->settings.tier.level[level].size;

    return json_add_text(object, "folder", visit->settings.tier.level[level].folder) &&
           (size ? json_add_integer(object, "size", size) : json_add_text(object, "size", NULL)) &&
           json_add_integer(object, "used", used);
}

static bool add_file(cJSON *object, const struct tier_entry *entry, int level_count)
{
    bool whole = json_add_text(object, "path", entry->path) &&
                 json_add_text(object, "state", status_state_names[entry->state]) &&
                 json_add_integer(object, "bytes", entry->bytes);
    cJSON *level_bytes = cJSON_AddArrayToObject(object, "level_bytes");

    for (int i = 0; whole && i < level_count; i++)
        whole =
            cJSON_AddItemToArray(level_bytes, cJSON_CreateNumber((double)entry->level_bytes[i]));
    return whole && cJSON_AddBoolToObject(object, "open", entry->open) &&
           json_add_integer(object, "uses", entry->uses) &&
           json_add_text(object, "problem", entry->problem) &&
           json_add_text(object, "data", entry->data[0] ? entry->data : NULL);
}

static void write_json(struct visit *visit, const struct selection *selection)
{
    const int level_count = visit->settings.tier.count;
    cJSON *node = cJSON_CreateObject();
    bool whole = json_add_integer(node, "version", STATUS_VERSION) &&
                 json_add_text(node, "node", tier_node_name());
    cJSON *levels = command_require(cJSON_AddArrayToObject(node, "levels"));
    cJSON *files = command_require(cJSON_AddArrayToObject(node, "files"));

    for (int i = 0; whole && i < level_count; i++)
        whole = add_level(append_object(levels), visit, i, selection->listing.level_used[i]);
    for (int i = 0; whole && i < selection->count; i++)
        whole = add_file(append_object(files), selection->entries[i], level_count);
    char *line = command_require(whole ? cJSON_PrintUnformatted(node) : NULL);
    fprintf(visit->output, "%s\n", line);
    cJSON_free(line);
    cJSON_Delete(node);
}

static void write_table(struct visit *visit, const struct selection *selection)
{
    const struct tier_levels *levels = &visit->settings.tier;
    char used[QUANTITY_TEXT_SIZE], size[QUANTITY_TEXT_SIZE];

    if (visit->nodes.index > 0)
        fputc('\n', visit->output);
    visit_say(visit, "%-6s %7s %7s  %s", "LEVEL", "USED", "SIZE", "FOLDER");
    for (int i = 0; i < levels->count; i++)
        visit_say(visit, "%-6d %7s %7s  %s", i + 1,
                  rounded_size(selection->listing.level_used[i], used),
                  levels->level[i].size ? rounded_size(levels->level[i].size, size) : "-",
                  levels->level[i].folder);
    if (selection->count)
        visit_say(visit, "%-6s %7s %7s  %-4s  %s", "STATE", "HELD", "USES", "OPEN", "FILE");
    for (int i = 0; i < selection->count; i++) {
        const struct tier_entry *entry = selection->entries[i];

        visit_say(visit, "%-6s %7s %7" PRId64 "  %-4s  %s", status_state_names[entry->state],
                  rounded_size(entry->bytes, size), entry->uses, entry->open ? "yes" : "no",
                  entry->path);
        if (entry->state == ENTRY_ORPHAN)
            visit_say(visit, "  %s: %s", entry->problem, status_orphan_advice(entry));
    }
}

static void write_status(struct visit *visit, char *const *names,
                         void (*write)(struct visit *, const struct selection *))
{
    struct selection selection;

    selection_make(visit, names, &selection);
    if (selection.listed)
        write(visit, &selection);
    selection_free(&selection);
}

void status_write_json(struct visit *visit, char *const *names)
{
    write_status(visit, names, write_json);
}

static void show_node(struct visit *visit)
{
    const struct invocation *invocation = visit->invocation;

    write_status(visit, invocation->operands,
                 invocation->options[OPTION_JSON] ? write_json : write_table);
}

static int status(const struct invocation *invocation)
{
    return visit_nodes(invocation, show_node, NULL);
}

const struct command status_command = {
    .name = "status",
    .operands = "[FILE...]",
    .summary = "show what the tier holds",
    .details = "Shows how full each level of the tier is, and the state of each file in it:\n"
               "  clean   a copy of what the PFS holds\n"
               "  stale   a copy of what it used to hold, which will not be served\n"
               "  dirty   not on the PFS yet\n"
               "  orphan  not on the PFS, and the file there was changed, replaced or removed\n"
               "  guard   a copy or parity of what is dirty on another node\n"
               "Under mpiexec it shows every node. --tier needs no sizes.",
    .example = "mpiexec -ppn 1 cistern status --tier /mnt/local",
    .options = {[OPTION_JSON] = {.name = "json", .help = "print one line of JSON for each node"}},
    .takes_settings = true,
    .tier_size_optional = true,
    .run = status,
};
