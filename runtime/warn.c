#include "runtime/warn.h"

#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "runtime/string_set.h"
#include "runtime/text.h"

/* Short enough for a pipe to carry a line whole, among those of other ranks. */
enum { LONGEST_WARNING = 2048 };

static bool is_new(const char *text)
{
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    static struct string_set *printed;

    pthread_mutex_lock(&mutex);
    bool added = string_set_add(&printed, text);
    pthread_mutex_unlock(&mutex);
    return added;
}

static _Thread_local bool hushed;

void warn_hush(bool hush)
{
    hushed = hush;
}

void warn_once(const char *format, ...)
{
    int saved_errno = errno;
    char text[LONGEST_WARNING], escaped[LONGEST_WARNING];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (!hushed && is_new(text)) {
        text_escape(text, escaped, sizeof escaped);
        /* Not through stderr, whose buffering and orientation belong to the application. */
        dprintf(STDERR_FILENO, "cistern: warning: %s\n", escaped);
    }
    errno = saved_errno;
}
