#include <criterion/criterion.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "runtime/hints_file.h"
#include "test/unit/scratch.h"

SCRATCH_SUITE(hints_file);

enum { ROOM = 16384 };

static void note_hint(const char *key, const char *value, void *notes)
{
    size_t used = strlen(notes);
    snprintf((char *)notes + used, ROOM - used, "%s[%s]", key, value);
}

static const char *hints_at(const char *path)
{
    static char notes[ROOM];
    notes[0] = '\0';
    setenv("ROMIO_HINTS", path, 1);
    hints_file_read(note_hint, notes);
    return notes;
}

static const char *hints_in(const char *text)
{
    scratch_write("hints", text, strlen(text));
    return hints_at("hints");
}

Test(hints_file, forms_of_a_line)
{
    const char *lines[] = {"key 64 MiB",        "  KEY\t64 MiB \r\n",      "key=64 MiB",
                           "key = \"64 MiB\"",  "key 64 MiB # plenty",     "key\u00a064 MiB",
                           "key '64 MiB'\t# x", "# a\n\n  #b\nkey 64 MiB", NULL};
    for (const char **line = lines; *line; line++)
        cr_expect_str_eq(hints_in(*line), "key[64 MiB]", "%s", *line);
    expect_warnings(0, "");
}

Test(hints_file, values_keep_their_case_and_punctuation)
{
    cr_expect_str_eq(hints_in("cb_config_list *:1\na /Run#2/x=y\nb \"x # y\""),
                     "cb_config_list[*:1]a[/Run#2/x=y]b[x # y]");
}

Test(hints_file, a_legacy_code_page_is_not_guessed)
{
    cr_expect_str_eq(hints_in("# caf\xe9\na caf\xe9\nb caf\u00e9"), "a[caf\xe9]b[caf\u00e9]");
    expect_warnings(1, "line 2: caf\\xe9 is not UTF-8");
}

Test(hints_file, the_first_value_of_a_key_wins)
{
    cr_expect_str_eq(hints_in("a 1\nb 2\nA 3\n"), "a[1]b[2]");
}

Test(hints_file, reads_past_four_kibibytes)
{
    char text[ROOM];
    snprintf(text, sizeof text, "#%9000s\nlast hint", "");
    cr_expect_str_eq(hints_in(text), "last[hint]");
}

Test(hints_file, the_limits_are_those_of_mpi_info)
{
    char text[ROOM], expected[ROOM];
    snprintf(text, sizeof text, "%0255d v\nk %01024d\n%0254d %01023d\n", 1, 2, 3, 4);
    snprintf(expected, sizeof expected, "%0254d[%01023d]", 3, 4);
    cr_expect_str_eq(hints_in(text), expected);
    expect_warnings(2, "hints, line 1: the key is longer than 254");
    expect_warnings(2, "hints, line 2: the value is longer than 1023");
}

Test(hints_file, bad_lines_are_skipped_with_a_few_warnings)
{
    cr_expect_str_eq(hints_in("\nkey\n= 1\nkey =\nkey # c\nkey ''\nx\ny\nkey good"), "key[good]");
    expect_warnings(6, "line 2: expected a key");
    expect_warnings(6, "7 bad lines");
}

Test(hints_file, an_unreadable_file_is_named)
{
    hints_at("missing");
    expect_warnings(1, "missing: No such file");
    hints_at(".");
    expect_warnings(2, "it is a folder");
    scratch_write("huge", "", 0);
    cr_assert_eq(truncate("huge", 1L << 32), 0);
    hints_at("huge");
    expect_warnings(3, "larger than 1 MiB");
}
