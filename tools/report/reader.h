/* Reads files of statistics, in whatever state jobs and people have left them. */
#ifndef CISTERN_TOOLS_REPORT_READER_H
#define CISTERN_TOOLS_REPORT_READER_H

#include "tools/report/summary.h"

/* Adds a file's opens to the summary, with a warning for what it skips. Returns false, having said
 * why, if the file cannot be read or has none. */
bool reader_read(const char *path, struct summary *summary);

#endif
