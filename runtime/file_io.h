/* System calls on files and paths, as Cistern needs them. Any thread may call these. Those that
 * return int give 0 or an errno value. */
#ifndef CISTERN_RUNTIME_FILE_IO_H
#define CISTERN_RUNTIME_FILE_IO_H

#include <errno.h>
#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <unistd.h>

/* For a system call that returns -1 on failure. */
#define CALL_ERROR(call) (TEMP_FAILURE_RETRY(call) < 0 ? errno : 0)

/* These go on after signals and short counts. A read stops early only at the end of the file. */
int read_fully(int descriptor, char *data, int64_t offset, int64_t length, int64_t *got);
int write_fully(int descriptor, const char *data, int64_t offset, int64_t length);

/* Has the next reads ask the server. While a file is open anywhere on a node, GlusterFS's client
 * serves read-only descriptors from pages that it never checks again, even after a new open. */
void descriptor_drop_pages(int descriptor);

/* Opens a file to read and write, even if this user has taken those rights from it and could give
 * them back. Bytes that were written while it had them may still have to be stored. */
int open_as_owner(const char *path, int *descriptor);

/* The absolute path of an open file, from malloc, or NULL. It asks nothing of the file system. */
char *descriptor_path(int descriptor);

/* A name that reaches an open file, whatever has become of its own. Returns `name`. */
const char *name_in_proc(int descriptor, char name[PATH_MAX]);

/* Whether a real path is `top`, or under it. */
bool path_is_within(const char *path, const char *top);

/* What realpath gives, or will give once the file exists. */
bool future_path(const char *name, char path[PATH_MAX]);

/* Whether an open file has lost its last name. */
bool descriptor_is_deleted(int descriptor);

/* Whether a file is on a kind of file system that only this node can mount. */
bool descriptor_is_local(int descriptor);
bool descriptor_is_nfs(int descriptor);

#endif
