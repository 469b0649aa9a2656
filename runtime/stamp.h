/* What identifies one version of a file. Any thread may call these. They return 0 or an errno
 * value.
 *
 * Time stamps are coarse, so a file can change again without its stamp changing. A stamp for which
 * that is still possible is racy, and proves nothing. */
#ifndef CISTERN_RUNTIME_STAMP_H
#define CISTERN_RUNTIME_STAMP_H

#include <stdbool.h>
#include <stdint.h>

struct stamp {
    int64_t inode; /* the same on all nodes, unlike the device */
    int64_t size;
    int64_t modified, changed;
};

/* These ask the server, not the client's cache, where the file system allows that. */
int stamp_of(int descriptor, struct stamp *stamp);
int stamp_of_path(const char *path, struct stamp *stamp);

bool stamp_equal(struct stamp a, struct stamp b);

/* The same, but blind to renaming and to changes of permissions. */
bool stamp_same_contents(struct stamp a, struct stamp b);

/* Whether a time stamp seems to come from a file system that counts whole seconds. */
bool stamp_counts_seconds(int64_t time);

/* For how many more nanoseconds a time stamp is racy, or 0. */
int64_t stamp_racy_for(int64_t time);

/* For the last writer of a file: takes a stamp that is not racy. If need be, it sets the time of
 * modification back by the smallest step, so that any later write shows. */
int stamp_seal(int descriptor, struct stamp *stamp);

#endif
