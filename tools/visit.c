#include "tools/visit.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/text.h"

enum { LINE_SIZE = 4 * PATH_MAX };

void visit_say(struct visit *visit, const char *format, ...)
{
    char text[LINE_SIZE], escaped[LINE_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_escape(text, escaped, sizeof escaped);
    meter_erase(&visit->meter);
    fprintf(visit->output, "%s%s\n", visit->prefix, escaped);
}

void visit_fail(struct visit *visit, const char *format, ...)
{
    char text[LINE_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    meter_erase(&visit->meter);
    fflush(visit->output);
    visit->status = command_fail(EXIT_FAILURE, "%s%s", visit->prefix, text);
}

static void find_tier(struct visit *visit)
{
    struct settings *settings = &visit->settings;
    struct fault fault;

    command_load_settings(visit->invocation, settings);
    if (visit->nodes.speaks)
        settings_warn(settings);
    if (settings->tier_size_optional)
        settings->plan[0] = '\0'; /* what needs no size admits nothing, and asks no policy */

    if (!visit->nodes.acts)
        return;
    if (!settings->tier.count)
        visit->status =
            command_fail(EXIT_USAGE, "%sno tier is set: give --tier %s or set CISTERN_TIER",
                         visit->prefix, settings->tier_size_optional ? "DIR" : "DIR:SIZE");
    else if (tier_get(settings, &visit->tier, &fault) != 0)
        visit_fail(visit, "%s", fault.text);
}

int visit_nodes(const struct invocation *invocation, void (*act)(struct visit *),
                int (*conclude)(const struct invocation *, char *output))
{
    struct visit visit = {.invocation = invocation};
    char *own = NULL;
    size_t length;

    nodes_join(&visit.nodes, invocation->command->connects_nodes);
    if (visit.nodes.count > 1)
        snprintf(visit.prefix, sizeof visit.prefix, "%s: ", tier_node_name());
    bool gathered = visit.nodes.launched || conclude;
    visit.output = gathered ? command_require(open_memstream(&own, &length)) : stdout;
    meter_start(&visit.meter, visit.prefix);
    find_tier(&visit);
    int error = invocation->command->connects_nodes
                    ? nodes_connect(&visit.nodes, visit.settings.transport)
                    : 0;
    if (error && visit.nodes.speaks)
        visit_fail(&visit, "the nodes cannot reach one another: %s", strerror(error));
    act(&visit);
    meter_erase(&visit.meter);

    if (gathered) {
        bool whole = !ferror(visit.output);
        whole &= fclose(visit.output) == 0;
        char *all = nodes_gather(&visit.nodes, command_require(whole ? own : NULL));

        nodes_agree(&visit.nodes, &visit.status, 1);
        if (!conclude)
            fputs(all, stdout);
        else if (visit.nodes.speaks && visit.status == EXIT_SUCCESS)
            visit.status = conclude(invocation, all);
        fflush(stdout); /* a launcher may end the job as soon as one rank fails */
        free(all);
        free(own);
    }
    return nodes_leave(&visit.nodes, visit.status);
}
