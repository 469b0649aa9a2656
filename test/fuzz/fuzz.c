#include "test/fuzz/fuzz.h"

#include <fcntl.h>
#include <unistd.h>

char *fuzz_bytes(const uint8_t *data, size_t size)
{
    return size ? memcpy(malloc(size), data, size) : NULL;
}

char *fuzz_text(const uint8_t *data, size_t size)
{
    return memcpy(calloc(size + 1, 1), data, size);
}

const char *fuzz_file(const uint8_t *data, size_t size)
{
    static const char path[] = "input";
    static int file = -1;

    if (file < 0)
        file = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    assert(file >= 0);
    ssize_t written = pwrite(file, data, size, 0);
    int failed = ftruncate(file, (off_t)size);
    assert(written == (ssize_t)size && !failed);
    return path;
}

int64_t fuzz_number(char **text)
{
    int64_t number = strtoll(*text, text, 10);

    *text += **text != '\0';
    return number;
}
