#include "runtime/file_io.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

int read_fully(int descriptor, char *data, int64_t offset, int64_t length, int64_t *got)
{
    for (*got = 0; *got < length;) {
        ssize_t part = pread(descriptor, data + *got, (size_t)(length - *got), offset + *got);

        if (part == 0)
            break;
        if (part > 0)
            *got += part;
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}

int write_fully(int descriptor, const char *data, int64_t offset, int64_t length)
{
    for (int64_t done = 0; done < length;) {
        ssize_t part = pwrite(descriptor, data + done, (size_t)(length - done), offset + done);

        if (part == 0)
            return EIO;
        if (part > 0)
            done += part;
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}

char *descriptor_path(int descriptor)
{
    char link[32], path[PATH_MAX];

    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    ssize_t length = readlink(link, path, sizeof path);
    return length > 0 && length < PATH_MAX ? strndup(path, (size_t)length) : NULL;
}
