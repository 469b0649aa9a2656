/* The way by which a part's bytes reach their file on the PFS. It checks invariant 4 of tier.h, and
 * tells the marker that the changes are Cistern's own. Functions return 0 or an errno value. */
#ifndef CISTERN_CACHE_TIER_OUTLET_H
#define CISTERN_CACHE_TIER_OUTLET_H

#include "cache/tier/catalogue.h"
#include "cache/tier/marker.h"

/* The file of a dirty part or a guard, which may have been renamed within its folder. */
int outlet_locate(const struct part_record *record, char path[PATH_MAX], struct fault *fault);

/* Whether a dirty part still has its place: 0, or else ESTALE and why not. */
int outlet_check(const struct part_record *record, struct fault *fault);

struct outlet {
    char path[PATH_MAX];
    int file, write_error;
    struct marker marker;
};

/* Uses the record's id, path and inode. ESTALE if the part has no place, unless the user insists:
 * then `forced` goes on the marker. Call outlet_close whatever the outcome. */
int outlet_open(struct outlet *outlet, const struct part_record *record,
                const struct holder *forced, struct fault *fault);

int outlet_write(struct outlet *outlet, const char *data, struct extent extent);

/* Makes the writes durable, and explains the first that failed. */
int outlet_sync(struct outlet *outlet, struct fault *fault);

/* Ends the writing, and locks the marker, which the caller edits and saves. If the marker has been
 * removed meanwhile, the answer is ENOENT. */
int outlet_end(struct outlet *outlet, struct fault *fault);

/* After that: takes a holder off the marker, since the file has all its bytes. */
void outlet_release(struct outlet *outlet, struct holder *holder);

void outlet_close(struct outlet *outlet);

/* For a process that has finished changing a file. A MooseFS client reports the time of its last
 * write up to a second later, which would undo a seal that another node has made meanwhile. */
void report_times_now(int file);

#endif
