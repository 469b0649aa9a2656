/* The two forms of a report, written to standard output. */
#ifndef CISTERN_TOOLS_REPORT_PRINT_H
#define CISTERN_TOOLS_REPORT_PRINT_H

#include "tools/report/summary.h"

void print_text(const struct summary *summary);

/* One page of HTML that needs no script and no other file. */
void print_page(const struct summary *summary);

#endif
