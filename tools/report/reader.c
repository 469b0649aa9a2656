#include "tools/report/reader.h"

#include <errno.h>

#include "runtime/basics.h"
#include "runtime/text.h"
#include "runtime/text_file.h"
#include "runtime/warn.h"
#include "tools/command.h"

enum { LARGEST_FILE = 256 * MIB, LONGEST_LINE = 64 * KIB, MOST_WARNINGS = 5 };

/* How every record begins. It cannot occur in a string, where quotes are escaped. */
static const char record_start[] = "{\"version\":";

struct reader {
    const char *path;
    struct summary *summary;
    int line, opens;
    int skipped, last_skipped; /* how many lines, and which */
};

static void skip(struct reader *reader, const char *reason)
{
    if (reader->last_skipped == reader->line)
        return;
    reader->last_skipped = reader->line;
    if (++reader->skipped <= MOST_WARNINGS)
        warn_once("%s, line %d: %s; skipping it", reader->path, reader->line, reason);
}

/* Returns false if the text is anything but one JSON value. */
static bool read_record(struct reader *reader, struct span text)
{
    const char *end;
    cJSON *record = cJSON_ParseWithLengthOpts(text.start, text.length, &end, false);
    bool whole = record && end == text.start + text.length;
    struct opening opening;
    struct fault fault;

    if (whole && opening_parse(record, &opening, &fault)) {
        summary_add(reader->summary, &opening);
        reader->opens++;
    } else if (whole) {
        skip(reader, fault.text);
    }
    cJSON_Delete(record);
    return whole;
}

/* A job that is killed can leave part of a line, and the next job's line then follows on it. */
static void read_pieces(struct reader *reader, struct span text)
{
    while (text.length > 0) {
        const char *next =
            memmem(text.start + 1, text.length - 1, record_start, sizeof record_start - 1);
        struct span piece = {text.start, next ? (int)(next - text.start) : text.length};

        if (!read_record(reader, span_trim(piece)))
            skip(reader, *piece.start == '{' ? "a record is cut off or damaged"
                                             : "it is not a line of statistics");
        text = span_after(text, piece.length);
    }
}

static void read_line(const char *line, int number, void *context)
{
    struct reader *reader = context;
    struct span text = span_trim(span_of(line));

    reader->line = number;
    if (text.length > LONGEST_LINE)
        skip(reader, "it is longer than the limit of 64 KiB");
    else if (text.length > 0 && !read_record(reader, text))
        read_pieces(reader, text);
}

bool reader_read(const char *path, struct summary *summary)
{
    struct reader reader = {.path = path, .summary = summary};
    int error = text_file_read(path, LARGEST_FILE, read_line, &reader);

    summary->skipped_lines += reader.skipped;
    if (reader.skipped > MOST_WARNINGS)
        warn_once("%s has %d bad lines in all", path, reader.skipped);
    if (error == EFBIG)
        command_fail(
            0, "cannot read %s: it is larger than the limit of 256 MiB; use `split -C 200M`", path);
    else if (error)
        command_fail(0, "cannot read %s: %s", path, text_file_error(error));
    else if (!reader.opens && reader.skipped)
        command_fail(0, "%s has no statistics that can be read, one JSON object to a line", path);
    else if (!reader.opens)
        command_fail(0, "%s is empty: it gains a line when a job closes a cached file", path);
    return reader.opens > 0;
}
