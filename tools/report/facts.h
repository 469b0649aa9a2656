/* A summary in words, which the text and the page share. Apart from file names, which they leave to
 * the caller, they have no character that HTML would take for markup. */
#ifndef CISTERN_TOOLS_REPORT_FACTS_H
#define CISTERN_TOOLS_REPORT_FACTS_H

#include "tools/report/summary.h"

struct fact {
    const char *topic;
    char text[512];
};

enum { MOST_FACTS = 8 };

struct facts {
    struct fact items[MOST_FACTS];
    int count;
};

/* One sentence about the whole, such as "3 files, 7 opens. There is advice for 1 file." */
struct fact facts_headline(const struct summary *summary);

struct facts facts_of_file(const struct file_summary *file);
struct facts facts_of_tally(const struct tally *tally);

/* The time blocked outside open, sync and close, and the bytes that were read without being
 * fetched. */
double seconds_in_requests(const struct tally *tally);
double bytes_from_memory(const struct tally *tally);

#endif
