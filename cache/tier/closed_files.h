/* What a file system on top of the tier does to files that it does not have open there. Paths are
 * real paths on the PFS. Any thread may call these. They return 0 or an errno value. */
#ifndef CISTERN_CACHE_TIER_CLOSED_FILES_H
#define CISTERN_CACHE_TIER_CLOSED_FILES_H

#include "cache/tier/marker.h"
#include "cache/tier/tier.h"

struct survey {
    int64_t size, shown_time; /* as far as the undrained data goes; the time may be 0 */
    bool is_being_written;
    char node[NODE_NAME_SIZE]; /* that holds the first of its bytes, or "" */
};

/* ENOENT if the file has no marker; ESTALE if that is outdated. */
int tier_survey(const char *path, struct survey *survey, struct fault *fault);

/* Sets the time of modification of a file that has a marker, or else returns ENOENT. */
int tier_show_time(const char *path, int64_t inode, int64_t time);

/* Drains a file from all nodes, or this node's parts of all files under a folder. EBUSY if one is
 * open for writing. */
int tier_drain_file(const char *path, int64_t inode, struct fault *fault);
int tier_drain_folder(struct tier *tier, const char *folder, struct fault *fault);

/* If one other node holds a file's undrained data, moves that here, room and circumstance allowing.
 */
void tier_bring_here(struct tier *tier, const char *path);

/* After a change that left a file's bytes alone: its parts follow it, and its copy stays valid. */
void tier_follow_change(struct tier *tier, const char *from, const char *to, struct stamp before);

/* A file that was moved to another folder behind Cistern's back left its marker there. A node that
 * holds some of it can tell, and brings the marker along. */
int tier_follow_move(struct tier *tier, const char *path, int64_t inode, struct fault *fault);

/* Removes the clean copies of a file that has been deleted. */
void tier_forget(struct tier *tier, const char *path);

/* Has cold dirty files move to nodes with room, before they go to the PFS. */
void tier_share_room(struct tier *tier);

/* Calls `each` for the files of this node's parts, and with `drain` has the dirty ones drained in
 * the background. */
void tier_resume(struct tier *tier, bool drain, void (*each)(const char *path));

#endif
