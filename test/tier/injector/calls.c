/* The C library's functions, each of which first asks the injector. */
#undef _FORTIFY_SOURCE
#include "test/tier/injector/injector.h"

#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <search.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#define ATTEMPT(call, descriptor, length) \
    ((struct attempt){call, __builtin_return_address(0), descriptor, length, false})

static void *find_next(void *_Atomic *known, const char *name)
{
    if (!*known)
        *known = dlsym(RTLD_NEXT, name);
    return *known;
}

#define NEXT(name) ((__typeof__(name) *)find_next(&next, #name))

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define WRAP(type, name, parameters, arguments, call, descriptor, failure)                      \
    type name parameters                                                                        \
    {                                                                                           \
        static void *_Atomic next;                                                              \
        return injector_allows(&ATTEMPT(call, descriptor, 0)) ? NEXT(name) arguments : failure; \
    }

#define ALLOCATOR(type, name, parameters, arguments, failure) \
    WRAP(type, name, parameters, arguments, CALL_ALLOCATION, -1, failure)

#define TRANSFER(name, parameters, arguments, call)                 \
    ssize_t name parameters                                         \
    {                                                               \
        static void *_Atomic next;                                  \
        struct attempt attempt = ATTEMPT(call, descriptor, length); \
        if (!injector_allows(&attempt))                             \
            return -1;                                              \
        length = attempt.length;                                    \
        ssize_t moved = NEXT(name) arguments;                       \
        if (attempt.fatal)                                          \
            injector_kill();                                        \
        return moved;                                               \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

ALLOCATOR(void *, malloc, (size_t size), (size), NULL)
ALLOCATOR(void *, calloc, (size_t count, size_t size), (count, size), NULL)
ALLOCATOR(void *, realloc, (void *old, size_t size), (old, size), NULL)
ALLOCATOR(void *, aligned_alloc, (size_t alignment, size_t size), (alignment, size), NULL)
ALLOCATOR(char *, strdup, (const char *text), (text), NULL)
ALLOCATOR(char *, strndup, (const char *text, size_t most), (text, most), NULL)
ALLOCATOR(char *, realpath, (const char *name, char *path), (name, path), NULL)
ALLOCATOR(DIR *, opendir, (const char *name), (name), NULL)
ALLOCATOR(FILE *, open_memstream, (char **text, size_t *length), (text, length), NULL)
ALLOCATOR(void *, tsearch, (const void *key, void **root, __compar_fn_t order), (key, root, order),
          NULL)
ALLOCATOR(int, pthread_create,
          (pthread_t * thread, const pthread_attr_t *attributes, void *(*run)(void *), void *input),
          (thread, attributes, run, input), EAGAIN)

/* The C library's own ends in a jump to realloc, which would then count the call again. */
void *reallocarray(void *old, size_t count, size_t size)
{
    static void *_Atomic next;
    size_t total;

    if (__builtin_mul_overflow(count, size, &total)) {
        errno = ENOMEM;
        return NULL;
    }
    return injector_allows(&ATTEMPT(CALL_ALLOCATION, -1, 0)) ? NEXT(realloc)(old, total) : NULL;
}

int asprintf(char **text, const char *format, ...)
{
    va_list arguments;

    if (!injector_allows(&ATTEMPT(CALL_ALLOCATION, -1, 0)))
        return -1;
    va_start(arguments, format);
    int length = vasprintf(text, format, arguments);
    va_end(arguments);
    return length;
}

TRANSFER(read, (int descriptor, void *bytes, size_t length), (descriptor, bytes, length), CALL_READ)
TRANSFER(pread, (int descriptor, void *bytes, size_t length, off_t offset),
         (descriptor, bytes, length, offset), CALL_READ)
TRANSFER(pread64, (int descriptor, void *bytes, size_t length, off64_t offset),
         (descriptor, bytes, length, offset), CALL_READ)
TRANSFER(write, (int descriptor, const void *bytes, size_t length), (descriptor, bytes, length),
         CALL_WRITE)
TRANSFER(pwrite, (int descriptor, const void *bytes, size_t length, off_t offset),
         (descriptor, bytes, length, offset), CALL_WRITE)
TRANSFER(pwrite64, (int descriptor, const void *bytes, size_t length, off64_t offset),
         (descriptor, bytes, length, offset), CALL_WRITE)

/* It appends a line of statistics, which must be one write; so it is never cut short. */
WRAP(ssize_t, writev, (int descriptor, const struct iovec *pieces, int count),
     (descriptor, pieces, count), CALL_WRITE, descriptor, -1)
WRAP(int, fsync, (int descriptor), (descriptor), CALL_FSYNC, descriptor, -1)
WRAP(int, fdatasync, (int descriptor), (descriptor), CALL_FSYNC, descriptor, -1)
WRAP(int, rename, (const char *from, const char *to), (from, to), CALL_RENAME, -1, -1)
WRAP(int, unlink, (const char *name), (name), CALL_REMOVAL, -1, -1)
WRAP(int, ftruncate, (int descriptor, off_t size), (descriptor, size), CALL_REMOVAL, descriptor, -1)
WRAP(int, ftruncate64, (int descriptor, off64_t size), (descriptor, size), CALL_REMOVAL, descriptor,
     -1)
