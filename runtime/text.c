#include "runtime/text.h"

#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

/* Only this much of a word is compared in the search for the nearest name. */
enum { LONGEST_WORD = 48 };

/* The last four come with text pasted from documents, and with files joined end to end. */
static const char *const spaces[] = {" ",      "\t",     "\r",     "\n",     "\v", "\f",
                                     "\u00a0", "\u202f", "\u200b", "\ufeff", NULL};

static const struct {
    const char *open, *close;
} quotes[] = {{"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}, {NULL, NULL}};

struct span span_of(const char *text)
{
    return (struct span){.start = text, .length = (int)strnlen(text, INT_MAX)};
}

struct span span_after(struct span text, int count)
{
    return (struct span){.start = text.start + count, .length = text.length - count};
}

static bool drop_prefix(struct span *text, const char *prefix)
{
    int length = (int)strlen(prefix);
    if (length > text->length || memcmp(text->start, prefix, length) != 0)
        return false;
    *text = span_after(*text, length);
    return true;
}

static bool drop_suffix(struct span *text, const char *suffix)
{
    int length = (int)strlen(suffix);
    if (length > text->length || memcmp(text->start + text->length - length, suffix, length) != 0)
        return false;
    text->length -= length;
    return true;
}

static bool drop_space(struct span *text, bool (*drop)(struct span *, const char *))
{
    for (const char *const *space = spaces; *space; space++)
        if (drop(text, *space))
            return true;
    return false;
}

static bool drop_quotes(struct span *text)
{
    for (int i = 0; quotes[i].open; i++) {
        struct span inside = *text;
        if (drop_prefix(&inside, quotes[i].open) && drop_suffix(&inside, quotes[i].close)) {
            *text = inside;
            return true;
        }
    }
    return false;
}

int span_space_length(struct span text)
{
    struct span rest = text;
    drop_space(&rest, drop_prefix);
    return text.length - rest.length;
}

struct span span_trim(struct span text)
{
    while (drop_space(&text, drop_prefix) || drop_space(&text, drop_suffix))
        continue;
    return text;
}

struct span span_unquote(struct span text)
{
    do
        text = span_trim(text);
    while (drop_quotes(&text));
    return text;
}

char ascii_lower(char letter)
{
    return letter >= 'A' && letter <= 'Z' ? (char)(letter - 'A' + 'a') : letter;
}

char ascii_upper(char letter)
{
    return letter >= 'a' && letter <= 'z' ? (char)(letter - 'a' + 'A') : letter;
}

static bool alike(char a, char b)
{
    return ascii_lower(a == '-' ? '_' : a) == ascii_lower(b == '-' ? '_' : b);
}

bool span_is(struct span text, const char *name)
{
    for (int i = 0; i < text.length; i++)
        if (!name[i] || !alike(text.start[i], name[i]))
            return false;
    return !name[text.length];
}

int span_find(struct span text, const char *const names[], int count)
{
    for (int i = 0; i < count; i++)
        if (span_is(text, names[i]))
            return i;
    return -1;
}

static int least(int a, int b)
{
    return a < b ? a : b;
}

/* An edit distance. Stopping short of the name's end is cheap, so "pool" is near "pool_size". */
static int distance(struct span text, struct span name)
{
    enum { SLIP = 4, STOPPING_SHORT = 1 };
    int rows = least(text.length, LONGEST_WORD), columns = least(name.length, LONGEST_WORD);
    int cost[LONGEST_WORD + 1][LONGEST_WORD + 1] = {{0}};
    const char *a = text.start, *b = name.start;

    for (int i = 0; i <= rows; i++) {
        for (int j = 0; j <= columns; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = (i + j) * SLIP;
                continue;
            }
            int best = cost[i - 1][j - 1] + (alike(a[i - 1], b[j - 1]) ? 0 : SLIP);
            best = least(best, cost[i - 1][j] + SLIP);
            best = least(best, cost[i][j - 1] + (i == rows ? STOPPING_SHORT : SLIP));
            if (i > 1 && j > 1 && alike(a[i - 1], b[j - 2]) && alike(a[i - 2], b[j - 1]))
                best = least(best, cost[i - 2][j - 2] + SLIP);
            cost[i][j] = best;
        }
    }
    return cost[rows][columns];
}

int span_nearest(struct span text, const char *const names[], int count)
{
    int nearest = 0;
    for (int i = 1; i < count; i++)
        if (distance(text, span_of(names[i])) < distance(text, span_of(names[nearest])))
            nearest = i;
    return nearest;
}

int utf8_length(const char *text)
{
    static const uint32_t smallest[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;

    if (bytes[0] < 0x80)
        return 1;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
        return 0;
    int length = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
    uint32_t code = bytes[0] & (0x7fU >> length);
    for (int i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3fU);
    }
    bool surrogate = code >= 0xd800 && code <= 0xdfff;
    return code < smallest[length] || code > 0x10ffff || surrogate ? 0 : length;
}

static bool is_control(const char *text)
{
    const unsigned char *bytes = (const unsigned char *)text;
    return bytes[0] < 0x20 || bytes[0] == 0x7f || (bytes[0] == 0xc2 && bytes[1] < 0xa0);
}

void text_escape(const char *text, char *escaped, size_t size)
{
    size_t used = 0;
    while (*text && used + sizeof "\\xNN" <= size) {
        int length = utf8_length(text);
        if (length == 0 || is_control(text)) {
            used += snprintf(escaped + used, size - used, "\\x%02x", (unsigned char)*text++);
        } else {
            memcpy(escaped + used, text, length);
            used += length;
            text += length;
        }
    }
    escaped[used] = '\0';
}
