/* cistern report: where the time and the bytes went, and what to change. */
#include <stdlib.h>

#include "runtime/basics.h"
#include "tools/command.h"
#include "tools/report/print.h"
#include "tools/report/reader.h"

enum { OPTION_HTML, OPTION_TOP };
enum { USUAL_TOP = 10 };

/* Negative for what is not a count. */
static int parse_top(const char *text)
{
    char *end;

    if (!text)
        return USUAL_TOP;
    if (strcmp(text, "all") == 0)
        return INT_MAX;
    long long top = strtoll(text, &end, 10);
    return end == text || *end || top < 0 ? -1 : (int)smaller(top, INT_MAX);
}

static bool names_page(const char *path)
{
    const char *suffix = strrchr(path, '.');

    return suffix && strcmp(suffix, ".html") == 0;
}

static int report(const struct invocation *invocation)
{
    struct summary summary = {0};
    char *const *paths = invocation->operands;
    int top = parse_top(invocation->options[OPTION_TOP]), status = EXIT_SUCCESS;

    if (top < 0)
        return command_fail(EXIT_USAGE, "--top must be a number of files, or all");
    if (!paths[0])
        return command_fail(EXIT_USAGE, "name a file of statistics, as in: %s",
                            report_command.example);
    for (int i = 0; paths[i]; i++)
        if (invocation->options[OPTION_HTML] && names_page(paths[i]))
            return command_fail(EXIT_USAGE, "the page goes to standard output, as in: %s",
                                report_command.example);

    for (int i = 0; paths[i]; i++)
        if (!reader_read(paths[i], &summary))
            status = EXIT_FAILURE;
    summary_finish(&summary, top);
    if (summary.count)
        (invocation->options[OPTION_HTML] ? print_page : print_text)(&summary);
    summary_free(&summary);
    return status;
}

const struct command report_command = {
    .name = "report",
    .operands = "STATS...",
    .summary = "show where a job's time and bytes went, with advice",
    .details =
        "Reads what `cistern run --stats STATS` wrote. For each file, it shows where the time\n"
        "and the bytes went, and which settings to change. A bad line is skipped with a\n"
        "warning. The exit status is 1 if a STATS cannot be read or has no good line.",
    .example = "cistern report --html stats.jsonl >report.html",
    .options = {[OPTION_HTML] = {.name = "html", .help = "print a web page with plots"},
                [OPTION_TOP] = {.name = "top",
                                .placeholder = "N",
                                .help =
                                    "show the N files that blocked longest, or all (default: 10)"}},
    .run = report,
};
