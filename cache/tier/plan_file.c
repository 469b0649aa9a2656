/* Lines are first gathered as they are written, so that each distinct name is looked up on the PFS
 * once, however often it is opened. */
#include "cache/tier/plan_file.h"

#include <cjson/cJSON.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "runtime/file_io.h"
#include "runtime/hash.h"
#include "runtime/text.h"
#include "runtime/text_file.h"
#include "runtime/warn.h"

enum { MOST_WARNINGS = 5 };

/* A file as the plan spells it. */
struct name {
    UT_hash_handle hh;
    int line;     /* of its first mention */
    int64_t size; /* by the statistics, until the file is found */
    char *path;   /* resolved */
    char text[];
};

struct mention {
    struct name *name;
    double opened_at; /* 0 in a list of names */
    int line;
};

struct reader {
    const char *path;
    char folder[PATH_MAX];
    enum { FORM_UNKNOWN, FORM_LIST, FORM_STATISTICS } form;
    struct name *names;
    struct mention *mentions;
    int count, room;
    bool warn;
    int problems;
    int error;
    struct fault *fault;
};

static void report(struct reader *reader, int line, const char *subject, const char *problem)
{
    if (reader->warn && reader->problems++ < MOST_WARNINGS)
        warn_once("plan %s, line %d: %s: %s", reader->path, line, subject, problem);
}

static int no_memory(const struct reader *reader)
{
    return fault_system(reader->fault, ENOMEM, "cannot read the plan %s", reader->path);
}

static struct name *intern(struct reader *reader, struct span text, int line)
{
    struct name *name;
    HASH_FIND(hh, reader->names, text.start, (unsigned)text.length, name);
    if (name)
        return name;

    name = calloc(1, sizeof *name + text.length + 1);
    if (!name)
        return NULL;
    name->line = line;
    memcpy(name->text, text.start, text.length);
    HASH_ADD_KEYPTR(hh, reader->names, name->text, (unsigned)text.length, name);
    if (name->hh.tbl)
        return name;
    free(name);
    return NULL;
}

static int add_mention(struct reader *reader, struct span text, int line, double opened_at,
                       int64_t size)
{
    if (text.length >= PATH_MAX)
        return fault_say(reader->fault, ENAMETOOLONG,
                         "cannot read the plan %s: line %d is too long to be a path", reader->path,
                         line);
    if (reader->count == PLAN_FILE_MOST_OPENS)
        return fault_say(reader->fault, EFBIG,
                         "cannot read the plan %s: it has more than the limit of %d opens",
                         reader->path, PLAN_FILE_MOST_OPENS);
    if (reader->count == reader->room) {
        int room = 2 * reader->room + 64;
        void *mentions = reallocarray(reader->mentions, room, sizeof *reader->mentions);
        if (!mentions)
            return no_memory(reader);
        reader->mentions = mentions;
        reader->room = room;
    }
    struct name *name = intern(reader, text, line);
    if (!name)
        return no_memory(reader);
    name->size = larger(name->size, size);
    reader->mentions[reader->count++] = (struct mention){name, opened_at, line};
    return 0;
}

/* 0 if it is absent or absurd. */
static double number_in(const cJSON *record, const char *key)
{
    double number = cJSON_GetNumberValue(cJSON_GetObjectItemCaseSensitive(record, key));
    return number > 0 && number < (double)INT64_MAX ? number : 0;
}

/* A bad line is skipped, since a job that is killed can leave half of one. */
static int read_statistics(struct reader *reader, struct span text, int line)
{
    cJSON *record = cJSON_ParseWithLength(text.start, text.length);
    const char *file = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(record, "file"));
    int error = 0;

    if (file && *file)
        error = add_mention(reader, span_of(file), line, number_in(record, "opened_at"),
                            (int64_t)number_in(record, "size"));
    else
        report(reader, line, "skipped", "it is not a line of statistics");
    cJSON_Delete(record);
    return error;
}

/* An object, or an array of them. A name such as {run}.h5 is neither. */
static bool looks_like_json(struct span text)
{
    if (text.length > 1 && *text.start == '[')
        text = span_trim(span_after(text, 1));
    if (*text.start != '{')
        return false;
    text = span_trim(span_after(text, 1));
    return text.length == 0 || *text.start == '"';
}

/* A comment starts with # at the start of a line, or with # between spaces after a name. */
static struct span without_comment(struct span text)
{
    char quote = *text.start == '"' || *text.start == '\'' ? *text.start : '\0';
    const char *closing = quote ? memchr(text.start + 1, quote, text.length - 1) : NULL;

    for (int i = closing ? (int)(closing - text.start) : 1; i < text.length; i++)
        if (text.start[i] == '#' && strchr(" \t", text.start[i - 1]) &&
            (i + 1 == text.length || strchr(" \t", text.start[i + 1])))
            return (struct span){text.start, i};
    return text;
}

static void read_line(const char *line, int number, void *context)
{
    struct reader *reader = context;
    if (reader->error)
        return;
    struct span text = span_trim(span_of(line));
    if (text.length == 0 || *text.start == '#')
        return;

    if (reader->form == FORM_UNKNOWN)
        reader->form = looks_like_json(text) ? FORM_STATISTICS : FORM_LIST;
    if (reader->form == FORM_STATISTICS)
        reader->error = read_statistics(reader, text, number);
    else if (looks_like_json(text))
        reader->error = fault_say(
            reader->fault, EINVAL,
            "cannot read the plan %s: line %d is JSON, but the lines before it are not statistics",
            reader->path, number);
    else
        reader->error = add_mention(reader, span_unquote(without_comment(text)), number, 0, 0);
}

static char *join_path(const char *folder, const char *rest)
{
    char *path;
    return asprintf(&path, "%s/%s", strcmp(folder, "/") ? folder : "", rest) < 0 ? NULL : path;
}

static char *absolute_path(const struct reader *reader, const char *text)
{
    const char *home = getenv("HOME");
    if (home && *home == '/' && strncmp(text, "~/", 2) == 0)
        return join_path(home, text + 2);
    return *text == '/' ? strdup(text) : join_path(reader->folder, text);
}

static const char *why_unusable(const char *text, int error)
{
    while (*text && utf8_length(text))
        text += utf8_length(text);
    return error == ENOENT && *text
               ? "no such file, and its name is not UTF-8; try saving the plan as UTF-8"
               : text_file_error(error);
}

static bool resolve(struct reader *reader, struct name *name)
{
    struct stat status;
    char *path = absolute_path(reader, name->text);
    if (!path)
        return false;

    int error = stat(path, &status) == 0 ? 0 : errno;
    if (error && *name->text != '/' && stat(name->text, &status) == 0) {
        error = 0;
        name->path = realpath(name->text, NULL);
    } else {
        char future[PATH_MAX];
        name->path = strdup(future_path(path, future) ? future : path);
    }
    free(path);
    if (!name->path)
        return false;

    if (!error && S_ISDIR(status.st_mode))
        error = EISDIR;
    if (error)
        report(reader, name->line, name->path, why_unusable(name->text, error));
    else
        name->size = status.st_size;
    return true;
}

static int compare_mentions(const void *first, const void *second)
{
    const struct mention *a = first, *b = second;
    if (a->opened_at != b->opened_at)
        return a->opened_at < b->opened_at ? -1 : 1;
    return a->line - b->line;
}

static bool build(struct reader *reader, struct plan_file *result)
{
    for (struct name *name = reader->names; name; name = name->hh.next)
        if (!resolve(reader, name))
            return false;
    if (reader->form == FORM_STATISTICS && reader->count > 0)
        qsort(reader->mentions, reader->count, sizeof *reader->mentions, compare_mentions);

    result->plan = plan_create();
    result->sizes = calloc(HASH_COUNT(reader->names) + 1, sizeof *result->sizes);
    if (!result->plan || !result->sizes)
        return false;
    for (int i = 0; i < reader->count; i++)
        if (!plan_add(result->plan, reader->mentions[i].name->path))
            return false;
    if (!plan_finish(result->plan))
        return false;
    for (const struct name *name = reader->names; name; name = name->hh.next)
        result->sizes[plan_find(result->plan, name->path)] = name->size;
    return true;
}

static int find_folder(struct reader *reader)
{
    if (!realpath(reader->path, reader->folder))
        return errno;
    *strrchr(reader->folder, '/') = '\0';
    return 0;
}

static int gather(struct reader *reader)
{
    int error = text_file_read(reader->path, PLAN_FILE_MOST_BYTES, read_line, reader);
    if (!error)
        error = find_folder(reader);
    if (error == EFBIG)
        return fault_say(reader->fault, error,
                         "cannot read the plan %s: it is larger than the limit of %d MiB",
                         reader->path, (int)(PLAN_FILE_MOST_BYTES / MIB));
    if (error)
        return fault_say(reader->fault, error, "cannot read the plan %s: %s", reader->path,
                         text_file_error(error));
    if (!reader->error && reader->form == FORM_STATISTICS && reader->count == 0)
        return fault_say(reader->fault, EINVAL,
                         "cannot read the plan %s: it is JSON, but not lines of statistics",
                         reader->path);
    return reader->error;
}

static void forget(struct reader *reader)
{
    struct name *name = reader->names;

    HASH_CLEAR(hh, reader->names);
    while (name) {
        struct name *next = name->hh.next;
        free(name->path);
        free(name);
        name = next;
    }
    free(reader->mentions);
}

int plan_file_read(const char *path, bool warn, struct plan_file *result, struct fault *fault)
{
    struct reader reader = {.path = path, .warn = warn, .fault = fault};

    *result = (struct plan_file){0};
    int error = gather(&reader);
    if (!error && !build(&reader, result)) {
        plan_file_free(result);
        error = no_memory(&reader);
    }
    if (!error && reader.problems > MOST_WARNINGS)
        warn_once("plan %s: lines with problems that are not shown: %d", path,
                  reader.problems - MOST_WARNINGS);
    forget(&reader);
    return error;
}

void plan_file_free(struct plan_file *plan_file)
{
    plan_free(plan_file->plan);
    free(plan_file->sizes);
    *plan_file = (struct plan_file){0};
}
