#include "test/unit/scratch.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char captured[] = "standard-error";
static char folder[] = "/tmp/cistern-unit-XXXXXX";
static int real_stderr;

void scratch_enter(void)
{
    cr_assert(mkdtemp(folder) && chdir(folder) == 0 && clearenv() == 0);
    real_stderr = dup(STDERR_FILENO);
    int capture = open(captured, O_WRONLY | O_CREAT | O_APPEND, 0600);
    cr_assert(dup2(capture, STDERR_FILENO) == STDERR_FILENO);
    close(capture);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    return remove(path);
}

void scratch_leave(void)
{
    dup2(real_stderr, STDERR_FILENO);
    nftw(folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

void scratch_write(const char *path, const void *bytes, size_t length)
{
    FILE *file = fopen(path, "w");
    cr_assert(file && fwrite(bytes, 1, length, file) == length && fclose(file) == 0);
}

const char *scratch_read(const char *path)
{
    static char text[1 << 16];
    FILE *file = fopen(path, "r");
    cr_assert_not_null(file, "%s is missing", path);
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    fclose(file);
    return text;
}

const char *scratch_warnings(void)
{
    return scratch_read(captured);
}

void expect_warnings(int count, const char *words)
{
    const char *text = scratch_warnings();
    int lines = 0;
    for (const char *letter = text; *letter; letter++)
        lines += *letter == '\n';
    cr_expect(lines == count && strstr(text, words), "expected %d with '%s' in:\n%s", count, words,
              text);
}
