/* The report for a browser. */
#include "tools/report/print.h"

#include <stdio.h>

#include "tools/report/chart.h"
#include "tools/report/facts.h"
#include "tools/report/plots.h"

static const char head[] =
    "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n"
    "<meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n"
    "<meta http-equiv=\"Content-Security-Policy\""
    " content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
    "<title>Cistern report</title>\n";

static const char page_style[] =
    ":root{color-scheme:light dark}"
    "body{font:15px/1.45 system-ui,sans-serif;max-width:1100px;margin:0 auto;padding:16px}"
    "h1{font-size:24px;margin:0}h2{font-size:17px;margin:0 0 8px}"
    "section{border-top:1px solid #8886;margin-top:24px;padding-top:16px}"
    "bdi{font-family:ui-monospace,monospace;overflow-wrap:anywhere;white-space:pre-wrap}"
    "dl{display:grid;grid-template-columns:auto 1fr;gap:2px 14px;margin:0 0 12px}"
    "dt{opacity:.75}dd{margin:0;min-width:0}"
    ".advice{border-left:4px solid #e69f00;background:#e69f001c;margin:8px 0;padding:8px 12px}"
    ".advice small{display:block}"
    ".plots{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(300px,100%),1fr));"
    "gap:20px 36px;margin-top:16px}";

static void print_name(const struct file_summary *file)
{
    fputs("<bdi>", stdout);
    markup_print_text(file->name);
    fputs("</bdi>", stdout);
}

static void print_facts(struct facts facts)
{
    fputs("<dl>", stdout);
    for (int i = 0; i < facts.count; i++)
        printf("<dt>%s</dt><dd>%s</dd>\n", facts.items[i].topic, facts.items[i].text);
    puts("</dl>");
}

/* The first sentence says what to do. The paragraph is left open. */
static void begin_advice(const char *text)
{
    const char *stop = strstr(text, ". ");
    int length = stop ? (int)(stop + 1 - text) : (int)strlen(text);

    printf("<p class=\"advice\"><b>%.*s</b>%s", length, text, text + length);
}

static void print_overview(const struct summary *summary)
{
    for (int symptom = 0; symptom < SYMPTOMS; symptom++) {
        int others;
        const struct file_summary *worst = summary_worst(summary, 0, symptom, &others);

        if (!worst)
            continue;
        begin_advice(worst->diagnosis.findings[symptom].text);
        fputs("<small>For ", stdout);
        print_name(worst);
        if (others)
            printf(", and likewise %s", figure_plural(others, "other").text);
        puts("</small></p>");
    }
    puts("<section><h2>All files</h2>");
    print_facts(facts_of_tally(&summary->all));
    puts("<div class=\"plots\">");
    plot_files(summary);
    plot_bytes(&summary->all);
    plot_request_sizes(&summary->all);
    puts("</div></section>");
}

static void print_file(const struct file_summary *file)
{
    fputs("<section><h2>", stdout);
    print_name(file);
    puts("</h2>");
    print_facts(facts_of_file(file));
    for (int i = 0; i < SYMPTOMS; i++) {
        if (!file->diagnosis.findings[i].text)
            continue;
        begin_advice(file->diagnosis.findings[i].text);
        puts("</p>");
    }
    puts("<div class=\"plots\">");
    plot_time(&file->tally);
    plot_bytes(&file->tally);
    plot_request_sizes(&file->tally);
    plot_balance(&file->balance);
    puts("</div></section>");
}

void print_page(const struct summary *summary)
{
    printf("%s<style>%s\n%s</style></head>\n<body><h1>Cistern report</h1>\n<p>%s</p>\n", head,
           page_style, chart_style, facts_headline(summary).text);
    if (summary->count > 1 || !summary->shown)
        print_overview(summary);
    for (int i = 0; i < summary->shown; i++)
        print_file(summary->files[i]);
    if (summary->shown < summary->count) {
        printf("<section><h2>%s, which a larger --top would show</h2>\n",
               figure_plural(summary->count - summary->shown, "other file").text);
        print_facts(facts_of_tally(&summary->rest));
        puts("</section>");
    }
    puts("</body></html>");
}
