/* What Cistern says about itself: its statistics and its warnings. All calls are collective. */
#ifndef CISTERN_TEST_REPORTS_H
#define CISTERN_TEST_REPORTS_H

#include "test/mpi/harness/harness.h"

/* The number of lines in the file $CISTERN_STATS, and one number from the last of them. */
int64_t statistics_lines(void);
int64_t statistic(const char *name);
int64_t all_hits(void); /* the three kinds together */

/* Keeps standard error from the launcher, which fails a test for any warning that it sees. */
void capture_warnings(void);

/* Since capture_warnings(), the whole job has warned just once, with both these texts. */
void expect_one_warning(const char *text, const char *other_text);

#endif
