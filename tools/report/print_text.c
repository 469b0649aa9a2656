/* The report for a terminal. */
#include "tools/report/print.h"

#include <ctype.h>
#include <stdio.h>

#include "tools/report/facts.h"
#include "tools/report/figure.h"

enum { TOPIC_WIDTH = 8, TEXT_WIDTH = 69 };

/* How much of the text goes on one line. A number stays with its unit. */
static int line_length(const char *text)
{
    int length = (int)strnlen(text, TEXT_WIDTH + 1);

    for (int at = TEXT_WIDTH; length > TEXT_WIDTH && at > 0; at--)
        if (text[at] == ' ' && !isdigit((unsigned char)text[at - 1]))
            return at;
    return length;
}

static void print_row(const char *topic, const char *text)
{
    for (; *text; topic = "") {
        int length = line_length(text);

        printf("  %-*s %.*s\n", TOPIC_WIDTH, topic, length, text);
        text += length + (text[length] == ' ');
    }
}

static void print_facts(struct facts facts)
{
    for (int i = 0; i < facts.count; i++)
        print_row(facts.items[i].topic, facts.items[i].text);
}

static void print_file(const struct file_summary *file)
{
    printf("\n%s\n", file->name);
    print_facts(facts_of_file(file));
    for (int i = 0; i < SYMPTOMS; i++)
        if (file->diagnosis.findings[i].text)
            print_row("advice", file->diagnosis.findings[i].text);
}

static void print_rest(const struct summary *summary)
{
    printf("\n%s, which a larger --top would show\n",
           figure_plural(summary->count - summary->shown, "other file").text);
    print_facts(facts_of_tally(&summary->rest));
    for (int symptom = 0; symptom < SYMPTOMS; symptom++) {
        int others;
        const struct file_summary *worst = summary_worst(summary, summary->shown, symptom, &others);

        if (!worst)
            continue;
        printf("  %-*s For %s", TOPIC_WIDTH, "advice", worst->name);
        if (others)
            printf(", and likewise %s", figure_plural(others, "other").text);
        puts(":");
        print_row("", worst->diagnosis.findings[symptom].text);
    }
}

void print_text(const struct summary *summary)
{
    puts(facts_headline(summary).text);
    if (summary->count > 1)
        print_facts(facts_of_tally(&summary->all));
    for (int i = 0; i < summary->shown; i++)
        print_file(summary->files[i]);
    if (summary->shown < summary->count)
        print_rest(summary);
}
