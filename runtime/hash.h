/* uthash, which would otherwise end the process when memory runs out. */
#ifndef CISTERN_RUNTIME_HASH_H
#define CISTERN_RUNTIME_HASH_H

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

/* Ask after each HASH_ADD. */
#define HASH_WAS_ADDED(item) ((item)->hh.tbl != NULL)

#endif
