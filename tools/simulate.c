/* cistern simulate: what each policy would move for a plan. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "cache/tier/plan_file.h"
#include "runtime/json.h"
#include "runtime/quantity.h"
#include "runtime/settings.h"
#include "sched/sched.h"
#include "tools/command.h"

enum { OPTION_JSON, OPTION_CAPACITY };

struct simulation {
    struct plan_file input;
    int64_t capacity;
    int policies, chosen;
    struct outcome *outcomes; /* by the index of the policy */
};

/* Returns 0 after saying what is wrong. */
static int64_t find_capacity(const char *option, const struct tier_levels *tier)
{
    int64_t bytes = 0;

    if (option) {
        if (quantity_parse(span_unquote(span_of(option)), &bytes) != QUANTITY_OK || bytes <= 0)
            return command_fail(0, "--capacity \"%s\" must be a size above 0, such as 10G", option);
        return bytes;
    }
    for (int i = 0; i < tier->count; i++)
        bytes += tier->level[i].size;
    return bytes ? bytes
                 : command_fail(0, "there is no tier to take a size from; give --capacity SIZE");
}

static bool play_all(struct simulation *simulation)
{
    const struct plan_file *input = &simulation->input;

    while (policy_at(simulation->policies))
        simulation->policies++;
    simulation->outcomes = calloc(simulation->policies, sizeof *simulation->outcomes);
    if (!simulation->outcomes)
        return false;
    for (int i = 0; i < simulation->policies; i++) {
        struct outcome *outcome = &simulation->outcomes[i];
        if (!sched_play(policy_at(i), input->plan, input->sizes, simulation->capacity, outcome))
            return false;
        if (outcome_beats(outcome, &simulation->outcomes[simulation->chosen]))
            simulation->chosen = i;
    }
    return true;
}

static void print_row(const char *name, const struct outcome *outcome)
{
    printf("%-8s %16" PRId64 " %12.1f %9" PRId64 " %9" PRId64 " %9" PRId64 "\n", name,
           outcome->bytes_moved, (double)outcome->bytes_moved / MIB, outcome->hits,
           outcome->bypasses, outcome->evictions);
}

static void print_table(const struct simulation *simulation)
{
    const struct plan *plan = simulation->input.plan;
    char capacity[QUANTITY_TEXT_SIZE];

    printf("opens: %" PRId64 ", files: %d, capacity: %s\n\n", plan_length(plan),
           plan_file_count(plan), quantity_format(simulation->capacity, capacity));
    printf("%-8s %16s %12s %9s %9s %9s\n", "POLICY", "BYTES MOVED", "MiB", "HITS", "BYPASSES",
           "EVICTIONS");
    for (int i = 0; i < simulation->policies; i++)
        print_row(policy_name(policy_at(i)), &simulation->outcomes[i]);
    print_row("auto", &simulation->outcomes[simulation->chosen]);
    printf("\nauto follows %s\n", policy_name(policy_at(simulation->chosen)));
}

static bool add_outcome(cJSON *all, const char *name, const struct outcome *outcome)
{
    cJSON *one = cJSON_AddObjectToObject(all, name);
    return json_add_integer(one, "bytes_moved", outcome->bytes_moved) &&
           json_add_integer(one, "hits", outcome->hits) &&
           json_add_integer(one, "bypasses", outcome->bypasses) &&
           json_add_integer(one, "evictions", outcome->evictions);
}

static bool add_outcomes(cJSON *all, const struct simulation *simulation)
{
    for (int i = 0; i < simulation->policies; i++)
        if (!add_outcome(all, policy_name(policy_at(i)), &simulation->outcomes[i]))
            return false;
    return add_outcome(all, "auto", &simulation->outcomes[simulation->chosen]);
}

static bool print_json(const struct simulation *simulation)
{
    const struct plan *plan = simulation->input.plan;
    cJSON *report = cJSON_CreateObject();
    bool whole =
        json_add_integer(report, "version", 1) &&
        json_add_integer(report, "opens", plan_length(plan)) &&
        json_add_integer(report, "files", plan_file_count(plan)) &&
        json_add_integer(report, "capacity", simulation->capacity) &&
        json_add_text(report, "auto_follows", policy_name(policy_at(simulation->chosen))) &&
        add_outcomes(cJSON_AddObjectToObject(report, "policies"), simulation);
    return json_print(report, whole ? cJSON_PrintUnformatted : NULL);
}

static int report(struct simulation *simulation, const char *path, bool json)
{
    if (plan_length(simulation->input.plan) == 0)
        return command_fail(EXIT_FAILURE, "the plan %s names no files", path);
    if (!play_all(simulation) || (json && !print_json(simulation)))
        return command_fail(EXIT_FAILURE, "out of memory");
    if (!json)
        print_table(simulation);
    return EXIT_SUCCESS;
}

static int simulate(const struct invocation *invocation)
{
    struct settings settings;
    command_load_settings(invocation, &settings);
    settings_warn(&settings);

    char **operands = invocation->operands;
    const char *path = operands[0] ? operands[0] : settings.plan;
    if (!*path)
        return command_fail(EXIT_USAGE, "simulate needs a plan; see cistern simulate --help");
    if (operands[0] && operands[1])
        return command_fail(EXIT_USAGE, "unexpected argument %s; give one plan", operands[1]);

    struct simulation simulation = {
        .capacity = find_capacity(invocation->options[OPTION_CAPACITY], &settings.tier)};
    struct fault fault;
    if (simulation.capacity == 0)
        return EXIT_USAGE;
    if (plan_file_read(path, true, &simulation.input, &fault) != 0)
        return command_fail(EXIT_FAILURE, "%s", fault.text);

    int status = report(&simulation, path, invocation->options[OPTION_JSON]);
    plan_file_free(&simulation.input);
    free(simulation.outcomes);
    return status;
}

const struct command simulate_command = {
    .name = "simulate",
    .operands = "[PLAN]",
    .summary = "show the bytes that each policy would move for a plan",
    .details =
        "Plays a plan, or a statistics file, on an empty tier with each policy in turn, and\n"
        "shows the bytes that would come from the PFS. It reads only the files' sizes.\n"
        "With no PLAN, it takes the plan setting.",
    .example = "cistern simulate --capacity 100G plan.txt",
    .options = {[OPTION_JSON] = {.name = "json", .help = "print one JSON object"},
                [OPTION_CAPACITY] = {.name = "capacity",
                                     .placeholder = "SIZE",
                                     .help = "the room to play with (default: the tier's size)"}},
    .takes_settings = true,
    .run = simulate,
};
