/* Warnings on standard error. Any thread may call these. */
#ifndef CISTERN_RUNTIME_WARN_H
#define CISTERN_RUNTIME_WARN_H

#include <stdbool.h>

/* Prints "cistern: warning: TEXT" as one line, unless this process has printed it before. */
void warn_once(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Drops the calling thread's warnings, or lets them through again. */
void warn_hush(bool hush);

#endif
