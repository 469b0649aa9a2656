/* Numbers to read at a glance. Each is returned by value, so that `figure_bytes(size).text` can be
 * an argument of printf. */
#ifndef CISTERN_TOOLS_REPORT_FIGURE_H
#define CISTERN_TOOLS_REPORT_FIGURE_H

struct figure {
    char text[64];
};

struct figure figure_bytes(double bytes);                    /* "1.5 GiB" */
struct figure figure_seconds(double seconds);                /* "120 ms" */
struct figure figure_count(double count);                    /* "999", "12.3 k" */
struct figure figure_share(double part, double whole);       /* "37%" */
struct figure figure_plural(double count, const char *noun); /* "1 file", "2 files" */
struct figure figure_size_class(int size_class);             /* "up to 4 KiB" */
struct figure figure_group(int ranks, int group);            /* "rank 3", "one of ranks 64-127" */

#endif
