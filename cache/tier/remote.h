/* Reaches the parts that a marker names, on this node or on another of the job.
 *
 * Once it has been introduced, a process serves its node's parts until MPI_Finalize, whatever files
 * it has open. Any thread may ask; functions return 0 or an errno value. They give EHOSTUNREACH for
 * a node that is not known, and ENOENT for a part that its node does not have. */
#ifndef CISTERN_CACHE_TIER_REMOTE_H
#define CISTERN_CACHE_TIER_REMOTE_H

#include "cache/tier/catalogue.h"
#include "cache/tier/marker.h"
#include "runtime/team.h"

/* Collective. Makes the team's nodes known to all its ranks. */
int remote_introduce(MPI_Comm comm, struct team *team);

/* Collective on all that were introduced: serves them until they are done too. */
void remote_finish(void);

bool remote_is_here(const struct holder *holder);

/* The nodes that are known, this one included, form a ring. The second replaces a name with the
 * next. */
int remote_node_count(void);
int remote_next_node(char node[NODE_NAME_SIZE]);

/* Any request of part_service.h. `data` has the length of the message's range. */
int remote_ask(const struct holder *holder, struct message *message, const char *data, void *reply);

/* The extents of a dirty part or a mirror; none if it has been drained. `syncs` grows when they may
 * have. */
int remote_extents(const struct holder *holder, struct segments *extents, int64_t *syncs);

/* Finds a node's clean copy of the file with this stamp, and sets the holder's `part` to it. */
int remote_find_copy(struct holder *holder, struct stamp stamp, struct segments *extents);

/* ESTALE unless the part has all of the range, and, if `dirty`, is still dirty. */
int remote_read(const struct holder *holder, bool dirty, char *data, struct extent range);
int remote_read_raw(const struct holder *holder, char *data, struct extent range);
int remote_overwrite(const struct holder *holder, const char *data, struct extent range);

int remote_sync(const struct holder *holder);
int remote_cut(const struct holder *holder, int64_t size);
int remote_drain(const struct holder *holder);

/* For a file that is being deleted. */
int remote_discard(const struct holder *holder);

#endif
