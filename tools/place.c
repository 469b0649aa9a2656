/* cistern place: 2LS layer 1 for whole jobs. Each gets the nodes that lack the least of its files.
 *
 * A job that wants N nodes has N seats, and placement_assign deals all the seats at once. Nodes are
 * shared only if there are more seats than nodes. */
#include <stdlib.h>
#include <string.h>

#include "runtime/text_file.h"
#include "runtime/warn.h"
#include "sched/placement.h"
#include "tools/holdings.h"
#include "tools/status.h"

enum { OPTION_NODES, OPTION_STATUS };
enum { MOST_NODES = 1 << 16, MOST_SEATS = 1 << 24 };
#define LARGEST_STATUS_FILE (256 * MIB)

struct seating {
    const struct holdings *holdings;
    int width, seats; /* for one job, and in all */
    int *host_of;     /* by seat */
    int *room;        /* by host */
};

static int64_t held(const struct seating *seating, int job, int host)
{
    return seating->holdings->hosts[host].of_job[job].bytes;
}

static bool is_among(const int *hosts, int count, int host)
{
    for (int i = 0; i < count; i++)
        if (hosts[i] == host)
            return true;
    return false;
}

static void deal_seats(struct seating *seating)
{
    const int hosts = seating->holdings->host_count;
    int64_t *lacking = command_allocate(seating->seats, hosts * sizeof *lacking);

    for (int host = 0; host < hosts; host++)
        seating->room[host] = (seating->seats + hosts - 1) / hosts;
    for (int seat = 0; seat < seating->seats; seat++) {
        int64_t *row = lacking + (int64_t)seat * hosts, most = 0;
        int job = seat / seating->width;

        for (int host = 0; host < hosts; host++)
            most = larger(most, held(seating, job, host));
        for (int host = 0; host < hosts; host++)
            row[host] = most - held(seating, job, host); /* what all lack alike changes no choice */
        seating->host_of[seat] = seat % hosts;
    }
    if (!placement_assign(seating->seats, hosts, lacking, seating->room, seating->host_of))
        command_out_of_memory();
    for (int seat = 0; seat < seating->seats; seat++)
        seating->room[seating->host_of[seat]]--;
    free(lacking);
}

/* Of the hosts that a job is not on: one with room if there is any, and then the best stocked. */
static int best_other_host(const struct seating *seating, int job)
{
    const int *own = seating->host_of + job * seating->width;
    int best = -1;

    for (int host = 0; host < seating->holdings->host_count; host++) {
        if (is_among(own, seating->width, host))
            continue;
        int64_t roomier =
            best < 0 ? 1 : smaller(seating->room[host], 1) - smaller(seating->room[best], 1);
        if (roomier > 0 || (roomier == 0 && held(seating, job, host) > held(seating, job, best)))
            best = host;
    }
    return best;
}

/* Where nodes are shared, a job may have been dealt the same one twice. */
static void separate_seats(struct seating *seating, int job)
{
    int *own = seating->host_of + job * seating->width;

    for (int i = 1; i < seating->width; i++) {
        if (!is_among(own, i, own[i]))
            continue;
        seating->room[own[i]]++;
        own[i] = best_other_host(seating, job);
        seating->room[own[i]]--;
    }
}

/* Hosts keep the order of the nodes, which is the order in which `stage` shared files out. */
static void print_hosts(const struct seating *seating, int job, const char *plan)
{
    const char *separator = "";

    for (int i = 0; i < seating->holdings->host_count; i++) {
        const struct host *host = &seating->holdings->hosts[i];

        if (is_among(seating->host_of + job * seating->width, seating->width, i)) {
            printf("%s%s", separator, host->name);
            separator = ",";
        } else if (host->of_job[job].undrained) {
            warn_once("%s needs undrained data on %s: run `cistern flush` there first", plan,
                      host->name);
        }
    }
    putchar('\n');
}

/* The nodes that each job wants, or 0 if the option is bad. */
static int width_of(const struct invocation *invocation)
{
    const char *text = invocation->options[OPTION_NODES];
    char *end;

    if (!text)
        return 1;
    long width = strtol(text, &end, 10);
    return *end || width < 1 || width > MOST_NODES ? 0 : (int)width;
}

static int seat_jobs(const struct invocation *invocation, const struct holdings *holdings)
{
    struct seating seating = {.holdings = holdings, .width = width_of(invocation)};

    if (seating.width > holdings->host_count)
        return command_fail(
            EXIT_FAILURE,
            "each job wants %d node(s), but %d are known: run this under mpiexec, or give "
            "--status a line for each node",
            seating.width, holdings->host_count);
    if ((int64_t)holdings->jobs * seating.width > MOST_SEATS)
        return command_fail(EXIT_FAILURE, "the jobs want more than %d nodes in all", MOST_SEATS);
    seating.seats = holdings->jobs * seating.width;
    seating.host_of = command_allocate(seating.seats, sizeof(int));
    seating.room = command_allocate(holdings->host_count, sizeof(int));
    deal_seats(&seating);
    for (int job = 0; job < holdings->jobs; job++) {
        separate_seats(&seating, job);
        print_hosts(&seating, job, invocation->operands[job]);
    }
    free(seating.host_of);
    free(seating.room);
    return EXIT_SUCCESS;
}

struct survey {
    struct holdings holdings;
    const char *source;
    int status;
};

static void take_line(const char *line, int number, void *context)
{
    struct survey *survey = context;

    if (survey->status != EXIT_SUCCESS || !line[strspn(line, " \t")])
        return;
    const char *problem = holdings_add(&survey->holdings, line);
    if (problem)
        survey->status =
            command_fail(EXIT_FAILURE, "%s, line %d: %s", survey->source, number, problem);
}

/* `lines` is what the nodes said, or NULL to read the file. */
static void survey_nodes(struct survey *survey, char *lines)
{
    int error = lines ? 0 : text_file_read(survey->source, LARGEST_STATUS_FILE, take_line, survey);

    if (error)
        survey->status = command_fail(EXIT_FAILURE, "cannot read %s: %s", survey->source,
                                      text_file_error(error));
    for (int number = 1; lines; number++)
        take_line(strsep(&lines, "\n"), number, survey);
}

static int place_jobs(const struct invocation *invocation, char *lines)
{
    const int jobs = command_count_operands(invocation->operands);
    struct plan_file *plans = command_allocate(jobs, sizeof *plans);
    struct survey survey = {.holdings = {.plans = plans, .jobs = jobs},
                            .source =
                                lines ? "the nodes' status" : invocation->options[OPTION_STATUS]};
    struct fault fault;
    int read = 0;

    while (read < jobs &&
           plan_file_read(invocation->operands[read], true, &plans[read], &fault) == 0)
        read++;
    if (read < jobs)
        survey.status = command_fail(EXIT_FAILURE, "%s", fault.text);
    else
        survey_nodes(&survey, lines);
    if (survey.status == EXIT_SUCCESS)
        survey.status = seat_jobs(invocation, &survey.holdings);

    holdings_free(&survey.holdings);
    while (read > 0)
        plan_file_free(&plans[--read]);
    free(plans);
    return survey.status;
}

static void describe_node(struct visit *visit)
{
    status_write_json(visit, (char *[]){NULL});
}

static int place(const struct invocation *invocation)
{
    struct nodes nodes;

    if (!invocation->operands[0])
        return command_fail(EXIT_USAGE, "name a plan for each job, as in: %s",
                            place_command.example);
    if (!width_of(invocation))
        return command_fail(EXIT_USAGE, "--nodes \"%.200s\" must be a whole number from 1 to %d",
                            invocation->options[OPTION_NODES], MOST_NODES);
    if (!invocation->options[OPTION_STATUS])
        return visit_nodes(invocation, describe_node, place_jobs);
    nodes_join(&nodes, false);
    return nodes_leave(&nodes, nodes.speaks ? place_jobs(invocation, NULL) : EXIT_SUCCESS);
}

const struct command place_command = {
    .name = "place",
    .operands = "PLAN...",
    .summary = "choose the nodes for jobs, by the files that they hold",
    .details =
        "Takes one plan for each job, and prints one line for each: the hosts that lack the\n"
        "least of its files, as `mpiexec -hosts` and `srun --nodelist` take them. It chooses\n"
        "among the nodes that mpiexec runs it on, or those in --status. --tier needs no sizes.",
    .example = "mpiexec -ppn 1 cistern place --tier /mnt/local --nodes 2 first.plan second.plan",
    .options = {[OPTION_NODES] = {"nodes", "N", "nodes for each job (default: 1)"},
                [OPTION_STATUS] = {"status", "FILE",
                                   "saved lines of `cistern status --json`, one for each node"}},
    .takes_settings = true,
    .tier_size_optional = true,
    .run = place,
};
