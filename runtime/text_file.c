#include "runtime/text_file.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* There is always room for a NUL after the last byte. */
struct contents {
    char *bytes;
    size_t length;
};

static int check_kind(const struct stat *status)
{
    struct stat null;
    if (S_ISREG(status->st_mode))
        return 0;
    if (S_ISCHR(status->st_mode) && stat("/dev/null", &null) == 0 &&
        status->st_rdev == null.st_rdev)
        return 0;
    return S_ISDIR(status->st_mode) ? EISDIR : ESPIPE;
}

static int load(int descriptor, size_t limit, struct contents *contents)
{
    struct stat status;
    if (fstat(descriptor, &status) != 0)
        return errno;
    int error = check_kind(&status);
    if (error)
        return error;
    size_t size = status.st_size;
    if (size > limit)
        return EFBIG;

    contents->bytes = calloc(size + 1, 1);
    if (!contents->bytes)
        return ENOMEM;
    while (contents->length < size) {
        ssize_t got = read(descriptor, contents->bytes + contents->length, size - contents->length);
        if (got == 0)
            break;
        if (got > 0)
            contents->length += got;
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}

static bool starts_with(const struct contents *contents, const char *mark)
{
    return contents->length >= strlen(mark) && memcmp(contents->bytes, mark, strlen(mark)) == 0;
}

/* Names the encoding if it is UTF-16. With no mark, that shows in the zero half of ASCII. */
static const char *wide_encoding(const struct contents *contents)
{
    if (starts_with(contents, "\xff\xfe"))
        return "UTF-16LE";
    if (starts_with(contents, "\xfe\xff"))
        return "UTF-16BE";

    size_t zeros[2] = {0, 0};
    for (size_t i = 0; i < contents->length; i++)
        zeros[i % 2] += contents->bytes[i] == '\0';
    if (zeros[0] + zeros[1] <= contents->length / 8)
        return NULL;
    return zeros[1] > zeros[0] ? "UTF-16LE" : "UTF-16BE";
}

static int convert_to_utf8(struct contents *contents, const char *encoding)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (converter == (iconv_t)-1)
        return errno;

    size_t unread = contents->length, room = unread / 2 * 3;
    char *converted = calloc(room + 1, 1), *from = contents->bytes, *to = converted;
    int error = converted ? 0 : ENOMEM;
    if (converted && iconv(converter, &from, &unread, &to, &room) == (size_t)-1)
        error = EILSEQ;
    iconv_close(converter);
    free(contents->bytes);
    *contents = (struct contents){.bytes = converted, .length = to - converted};
    return error;
}

static int decode(struct contents *contents)
{
    const char *encoding = wide_encoding(contents);
    int error = encoding ? convert_to_utf8(contents, encoding) : 0;
    if (error)
        return error;
    return memchr(contents->bytes, '\0', contents->length) ? EILSEQ : 0;
}

static void split(struct contents *contents, text_line_reader *each, void *context)
{
    static const char mark[] = "\ufeff";
    char *line = contents->bytes + (starts_with(contents, mark) ? strlen(mark) : 0);

    for (int number = 1; *line; number++) {
        char *end = line + strcspn(line, "\r\n");
        char *next = end + (end[0] == '\r' && end[1] == '\n' ? 2 : end[0] != '\0');
        *end = '\0';
        each(line, number, context);
        line = next;
    }
}

int text_file_read(const char *path, size_t limit, text_line_reader *each, void *context)
{
    int descriptor = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (descriptor < 0)
        return errno;

    struct contents contents = {0};
    int error = load(descriptor, limit, &contents);
    close(descriptor);
    if (!error && contents.length > 0) {
        error = decode(&contents);
        if (!error)
            split(&contents, each, context);
    }
    free(contents.bytes);
    return error;
}

const char *text_file_error(int error)
{
    switch (error) {
    case EISDIR:
        return "it is a folder";
    case ESPIPE:
        return "it is a pipe or a device, not a file";
    case EILSEQ:
        return "it is not text in UTF-8 or UTF-16";
    default:
        return strerror(error);
    }
}
