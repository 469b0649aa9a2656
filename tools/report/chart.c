#include "tools/report/chart.h"

#include <stdio.h>

/* In pixels. */
enum { LINE = 16, BAR = 14, ROW = LINE + BAR + 10, PLOT = 130, AXIS = 2 * LINE + 6 };

enum { MOST_STEPS = 4 };

/* The colours are Okabe and Ito's, which the colour-blind can tell apart. */
const char chart_style[] =
    "figure{margin:0;min-width:0}figcaption{font-weight:600}"
    "svg{display:block;width:100%;overflow:visible;font-size:12px}text{fill:currentColor}"
    ".columns{padding-left:56px}.faint{opacity:.75}.rule{stroke:currentColor;opacity:.2}"
    ".mean{stroke:currentColor;stroke-width:1.5;stroke-dasharray:5 3}"
    ".legend{display:flex;flex-wrap:wrap;gap:0 14px;margin:2px 0 8px;font-size:12px}"
    ".legend i{display:inline-block;width:10px;height:10px;margin-right:5px;background:var(--c)}"
    ".legend i.mean{width:18px;height:3px;border-top:2px dashed}rect{fill:var(--c)}"
    ".c0{--c:#0072b2}.c1{--c:#e69f00}.c2{--c:#009e73}.c3{--c:#cc79a7}.c4{--c:#56b4e9}"
    ".c5{--c:#999}";

static struct figure (*const figure_in[])(double) = {
    [UNIT_COUNT] = figure_count, [UNIT_BYTES] = figure_bytes, [UNIT_SECONDS] = figure_seconds};

void markup_print_text(const char *text)
{
    for (; *text; text++) {
        if (*text == '<' || *text == '>' || *text == '&' || *text == '"' || *text == '\'')
            printf("&#%d;", *text);
        else
            putchar(*text);
    }
}

static double length_of(const struct chart_bar *bar)
{
    double sum = 0;

    for (int i = 0; i < CHART_MOST_SERIES; i++)
        sum += bar->values[i];
    return sum;
}

/* An axis from 0 to `end`, in round steps. It has none if there is nothing to draw. */
struct scale {
    double step, end;
    int steps;
};

static struct scale scale_of(const struct chart *chart)
{
    static const double decimal[] = {2, 2.5, 2}; /* from 1 to 2, to 5, to 10 */
    struct scale scale = {.step = chart->unit == UNIT_SECONDS ? 1e-6 : 1};
    double most = chart->mean;

    for (int i = 0; i < chart->count; i++)
        if (length_of(&chart->bars[i]) > most)
            most = length_of(&chart->bars[i]);
    for (int i = 0; scale.step * MOST_STEPS < most; i++)
        scale.step *= chart->unit == UNIT_BYTES ? 2 : decimal[i % 3];
    while (scale.end < most)
        scale.end = scale.step * ++scale.steps;
    return scale;
}

static bool is_drawn(const struct chart *chart, int series)
{
    for (int i = 0; i < chart->count; i++)
        if (chart->bars[i].values[series] > 0)
            return true;
    return false;
}

static void begin_chart(const struct chart *chart, const char *kind, int height)
{
    printf("<figure><figcaption>%s</figcaption><div class=\"legend\">", chart->title);
    for (int i = 0; i < CHART_MOST_SERIES; i++)
        if (is_drawn(chart, i))
            printf("<span><i class=\"c%d\"></i>%s</span>", chart->series[i].colour,
                   chart->series[i].name);
    if (chart->mean > 0)
        printf("<span><i class=\"mean\"></i>mean, %s</span>",
               figure_in[chart->unit](chart->mean).text);
    printf("</div><div class=\"%s\"><svg height=\"%d\" role=\"img\" aria-label=\"%s\">\n", kind,
           height, chart->title);
}

/* `axis` names what runs across, beneath the ticks that follow `bottom`. */
static void end_chart(const char *axis, int bottom)
{
    printf("<text class=\"faint\" x=\"50%%\" y=\"%d\" text-anchor=\"middle\">%s</text>"
           "</svg></div></figure>\n",
           bottom + 2 * LINE, axis);
}

/* Finishes a <rect whose place has been printed. */
static void end_segment(const struct chart *chart, const struct chart_bar *bar, int series)
{
    printf(" class=\"c%d\"><title>", chart->series[series].colour);
    markup_print_text(bar->name.text);
    printf(", %s: %s</title></rect>\n", chart->series[series].name,
           figure_in[chart->unit](bar->values[series]).text);
}

static void print_row(const struct chart *chart, const struct chart_bar *bar, int top, double end)
{
    double left = 0;

    printf("<text y=\"%d\">", top + LINE - 4);
    markup_print_text(bar->name.text);
    printf("</text><text x=\"100%%\" y=\"%d\" text-anchor=\"end\">%s</text>\n", top + LINE - 4,
           figure_in[chart->unit](length_of(bar)).text);
    for (int i = 0; i < CHART_MOST_SERIES; i++) {
        double width = 100 * bar->values[i] / end;

        if (width == 0)
            continue;
        printf("<rect x=\"%.2f%%\" y=\"%d\" width=\"%.2f%%\" height=\"%d\"", left, top + LINE,
               width, BAR);
        end_segment(chart, bar, i);
        left += width;
    }
}

void chart_print_rows(const struct chart *chart)
{
    struct scale scale = scale_of(chart);
    int bottom = chart->count * ROW;

    if (!scale.steps)
        return;
    begin_chart(chart, "rows", bottom + AXIS);
    printf("<line class=\"rule\" x2=\"100%%\" y1=\"%d\" y2=\"%d\"/>\n", bottom - 4, bottom - 4);
    for (int i = 0; i <= scale.steps; i++) {
        double x = 100.0 * i / scale.steps;
        const char *anchor = i == 0 ? "start" : i == scale.steps ? "end" : "middle";

        printf("<line class=\"rule\" x1=\"%.2f%%\" x2=\"%.2f%%\" y1=\"%d\" y2=\"%d\"/>"
               "<text class=\"faint\" x=\"%.2f%%\" y=\"%d\" text-anchor=\"%s\">%s</text>\n",
               x, x, bottom - 4, bottom + 2, x, bottom + LINE - 1, anchor,
               figure_in[chart->unit](i * scale.step).text);
    }
    for (int i = 0; i < chart->count; i++)
        print_row(chart, &chart->bars[i], i * ROW, scale.end);
    end_chart(chart->value_axis, bottom);
}

static void print_column(const struct chart *chart, int index, int bottom, double end)
{
    const struct chart_bar *bar = &chart->bars[index];
    double slot = 100.0 / chart->count, top = bottom;

    for (int i = 0; i < CHART_MOST_SERIES; i++) {
        double height = PLOT * bar->values[i] / end;

        if (height == 0)
            continue;
        height = height < 1 ? 1 : height; /* a few large requests among many small must show */
        top -= height;
        printf("<rect x=\"%.2f%%\" y=\"%.1f\" width=\"%.2f%%\" height=\"%.1f\"",
               (index + 0.1) * slot, top, 0.8 * slot, height);
        end_segment(chart, bar, i);
    }
    if (bar->tick.text[0]) {
        double x = (index + 0.5) * slot;
        int y = bottom + (chart->staggered && index % 2 ? LINE : 0);

        printf("<line class=\"rule\" x1=\"%.2f%%\" x2=\"%.2f%%\" y1=\"%d\" y2=\"%d\"/>"
               "<text class=\"faint\" x=\"%.2f%%\" y=\"%d\" text-anchor=\"middle\">",
               x, x, bottom, y + 4, x, y + LINE - 1);
        markup_print_text(bar->tick.text);
        puts("</text>");
    }
}

void chart_print_columns(const struct chart *chart)
{
    struct scale scale = scale_of(chart);
    int bottom = LINE + 10 + PLOT, extra = chart->staggered ? LINE : 0;

    if (!scale.steps)
        return;
    begin_chart(chart, "columns", bottom + extra + AXIS);
    printf("<text class=\"faint\" x=\"-56\" y=\"%d\">%s</text>\n", LINE - 4, chart->value_axis);
    for (int i = 0; i <= scale.steps; i++) {
        int y = bottom - PLOT * i / scale.steps;

        printf("<line class=\"rule\" x2=\"100%%\" y1=\"%d\" y2=\"%d\"/>"
               "<text class=\"faint\" x=\"-6\" y=\"%d\" text-anchor=\"end\">%s</text>\n",
               y, y, y + 4, figure_in[chart->unit](i * scale.step).text);
    }
    for (int i = 0; i < chart->count; i++)
        print_column(chart, i, bottom, scale.end);
    if (chart->mean > 0) {
        double y = bottom - PLOT * chart->mean / scale.end;

        printf("<line class=\"mean\" x2=\"100%%\" y1=\"%.1f\" y2=\"%.1f\"/>\n", y, y);
    }
    end_chart(chart->bar_axis, bottom + extra);
}
