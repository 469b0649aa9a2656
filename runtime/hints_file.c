#include "runtime/hints_file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/basics.h"
#include "runtime/string_set.h"
#include "runtime/text.h"
#include "runtime/text_file.h"
#include "runtime/warn.h"

#define SYSTEM_HINTS "/etc/romio-hints"

/* Both bound the harm when ROMIO_HINTS names the wrong file. */
enum { LARGEST_FILE = MIB, MOST_WARNINGS = 5 };

struct reader {
    const char *path;
    void (*each)(const char *key, const char *value, void *context);
    void *context;
    struct string_set *keys;
    int bad_lines;
};

static void skip_line(struct reader *reader, int number, const char *reason)
{
    if (++reader->bad_lines <= MOST_WARNINGS)
        warn_once("%s, line %d: %s; ignoring the line", reader->path, number, reason);
}

static struct span take_key(struct span *line)
{
    struct span key = {.start = line->start};
    while (line->length > 0 && line->start[0] != '=' && span_space_length(*line) == 0) {
        *line = span_after(*line, 1);
        key.length++;
    }
    return key;
}

/* A comment starts at a '#' that follows a space and is outside a quoted value. */
static struct span without_comment(struct span value)
{
    int at = 0;
    if (value.length > 0 && (value.start[0] == '"' || value.start[0] == '\'')) {
        const char *close = memchr(value.start + 1, value.start[0], value.length - 1);
        at = close ? (int)(close - value.start) : 0;
    }
    for (; at < value.length; at++)
        if (value.start[at] == '#' && (at == 0 || span_space_length(span_after(value, at - 1))))
            break;
    value.length = at;
    return value;
}

static struct span find_value(struct span after_key)
{
    struct span value = span_trim(after_key);
    if (value.length > 0 && value.start[0] == '=')
        value = span_trim(span_after(value, 1));
    return span_unquote(without_comment(value));
}

static bool is_utf8(const char *text)
{
    while (*text && utf8_length(text) > 0)
        text += utf8_length(text);
    return !*text;
}

static void deliver(struct reader *reader, int number, struct span key, struct span value)
{
    char key_text[HINT_LONGEST_KEY + 1] = "", value_text[HINT_LONGEST_VALUE + 1] = "";

    for (int i = 0; i < key.length; i++)
        key_text[i] = ascii_lower(key.start[i]);
    memcpy(value_text, value.start, value.length);
    if (!string_set_add(&reader->keys, key_text))
        return;
    if (!is_utf8(value_text) && ++reader->bad_lines <= MOST_WARNINGS)
        warn_once("%s, line %d: %s is not UTF-8; using its bytes as they are", reader->path, number,
                  value_text);
    reader->each(key_text, value_text, reader->context);
}

static void read_line(const char *text, int number, void *context)
{
    struct reader *reader = context;
    struct span line = span_trim(span_of(text));
    if (line.length == 0 || line.start[0] == '#')
        return;

    struct span key = span_unquote(take_key(&line));
    struct span value = find_value(line);
    if (key.length > HINT_LONGEST_KEY)
        skip_line(reader, number, "the key is longer than 254 bytes");
    else if (value.length > HINT_LONGEST_VALUE)
        skip_line(reader, number, "the value is longer than 1023 bytes");
    else if (key.length == 0 || value.length == 0)
        skip_line(reader, number, "expected a key, a space and a value");
    else
        deliver(reader, number, key, value);
}

static bool read_file(struct reader *reader, const char *path, bool may_be_missing)
{
    reader->path = path;
    int error = text_file_read(path, LARGEST_FILE, read_line, reader);
    if (error == EFBIG)
        warn_once("ignoring the hints file %s: it is larger than 1 MiB", path);
    else if (error && !(error == ENOENT && may_be_missing))
        warn_once("ignoring the hints file %s: %s", path, text_file_error(error));
    if (reader->bad_lines > MOST_WARNINGS)
        warn_once("%s has %d bad lines in all", path, reader->bad_lines);
    return !error;
}

const char *hints_file_read(void (*each)(const char *key, const char *value, void *context),
                            void *context)
{
    struct reader reader = {.each = each, .context = context};
    const char *path = getenv("ROMIO_HINTS");

    if (!path || !*path || !read_file(&reader, path, false))
        path = read_file(&reader, SYSTEM_HINTS, true) ? SYSTEM_HINTS : NULL;
    string_set_clear(&reader.keys);
    return path;
}
