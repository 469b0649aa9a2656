/* ROMIO's file of hints, for its keys as well as Cistern's. ROMIO's own parser stops at 4 KiB, and
 * silently drops or misreads lines with a CR, a byte-order mark or a space in the value.
 *
 *     key value with spaces     # a comment
 *     key = "value"
 *
 * Any thread may call this. It warns, so one rank should call it for all. */
#ifndef CISTERN_RUNTIME_HINTS_FILE_H
#define CISTERN_RUNTIME_HINTS_FILE_H

/* In bytes, without the NUL: what an MPI_Info can hold. */
enum { HINT_LONGEST_KEY = 254, HINT_LONGEST_VALUE = 1023 };

/* Reads $ROMIO_HINTS or, if that is unset or unreadable, /etc/romio-hints. Calls `each` once for a
 * key, in lower case, with the first value that it is given. Neither is ever empty. Returns the
 * path that it read, or NULL. */
const char *hints_file_read(void (*each)(const char *key, const char *value, void *context),
                            void *context);

#endif
