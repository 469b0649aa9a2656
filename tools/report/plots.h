/* The page's plots: which numbers go into which chart. Each is written to standard output. */
#ifndef CISTERN_TOOLS_REPORT_PLOTS_H
#define CISTERN_TOOLS_REPORT_PLOTS_H

#include "tools/report/summary.h"

/* The time blocked on each of the first files, and on the others together. */
void plot_files(const struct summary *summary);

void plot_time(const struct tally *tally);
void plot_bytes(const struct tally *tally);
void plot_request_sizes(const struct tally *tally);
void plot_balance(const struct balance *balance);

#endif
