#include <criterion/criterion.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "runtime/text_file.h"
#include "test/unit/scratch.h"

SCRATCH_SUITE(text_file);

enum { LIMIT = 100 };

/* A literal with NULs in it, and its length. */
#define BYTES(literal) literal, sizeof(literal) - 1

static void note_line(const char *line, int number, void *notes)
{
    sprintf(strchr(notes, '\0'), "%d[%s]", number, line);
}

static void expect_path(const char *path, int error, const char *lines)
{
    char notes[10 * LIMIT] = "";
    cr_expect_eq(text_file_read(path, LIMIT, note_line, notes), error, "%s", path);
    cr_expect_str_eq(notes, lines);
}

static void expect_bytes(const char *bytes, size_t length, int error, const char *lines)
{
    scratch_write("file", bytes, length);
    expect_path("file", error, lines);
}

Test(text_file, line_ends)
{
    const char *texts[] = {"a\n\nb\n", "a\r\n\r\nb\r\n", "a\r\rb\r",
                           "a\n\rb",   "\ufeffa\n\nb",   NULL};
    for (const char **text = texts; *text; text++)
        expect_bytes(*text, strlen(*text), 0, "1[a]2[]3[b]");
}

Test(text_file, utf16_with_and_without_a_mark)
{
    const char little[] = "\xff\xfex\0\r\0\n\0\xe9\0\x3d\xd8\x00\xde";
    const char big[] = "\xfe\xff\0x\0\r\0\n\0\xe9\xd8\x3d\xde\x00";
    for (int skip = 0; skip <= 2; skip += 2) {
        expect_bytes(little + skip, sizeof little - 1 - skip, 0, "1[x]2[\u00e9\U0001f600]");
        expect_bytes(big + skip, sizeof big - 1 - skip, 0, "1[x]2[\u00e9\U0001f600]");
    }
}

Test(text_file, other_bytes_pass_unchanged)
{
    expect_bytes(BYTES("caf\xe9"), 0, "1[caf\xe9]");
}

Test(text_file, empty_files_have_no_lines)
{
    expect_bytes(BYTES(""), 0, "");
    expect_bytes(BYTES("\xff\xfe"), 0, "");
    expect_path("/dev/null", 0, "");
}

Test(text_file, refuses_what_is_not_text)
{
    expect_bytes(BYTES("a line\nand a \0 byte"), EILSEQ, "");
    expect_bytes(BYTES("\xff\xfex\0y"), EILSEQ, "");
    expect_bytes(BYTES("\0\0\0\0"), EILSEQ, "");
}

Test(text_file, refuses_what_is_not_a_file)
{
    cr_assert_eq(mkfifo("fifo", 0600), 0);
    expect_path("fifo", ESPIPE, "");
    expect_path("/dev/zero", ESPIPE, "");
    expect_path(".", EISDIR, "");
    expect_path("missing", ENOENT, "");
}

Test(text_file, the_limit_is_exact)
{
    char text[LIMIT + 2], lines[LIMIT + 4];
    snprintf(text, sizeof text, "%*s", LIMIT + 1, "x");
    snprintf(lines, sizeof lines, "1[%*s]", LIMIT, "x");
    expect_bytes(text + 1, LIMIT, 0, lines);
    expect_bytes(text, LIMIT + 1, EFBIG, "");
}
