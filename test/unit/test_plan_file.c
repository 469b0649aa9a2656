#include <criterion/criterion.h>
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cache/tier/plan_file.h"
#include "test/unit/scratch.h"

SCRATCH_SUITE(plan_file);

static void write_text(const char *path, const char *text)
{
    scratch_write(path, text, strlen(text));
}

/* Each open as "PATH=SIZE;", with the paths starting from the working folder. */
static const char *opens_in(const char *path)
{
    static char text[1024];
    char here[PATH_MAX];
    struct plan_file result;
    struct fault fault;

    cr_assert(getcwd(here, sizeof here));
    cr_assert_eq(plan_file_read(path, true, &result, &fault), 0, "%s", fault.text);
    *text = '\0';
    for (int64_t i = 0; i < plan_length(result.plan); i++) {
        int file = plan_file_at(result.plan, i);
        const char *name = plan_path(result.plan, file);
        size_t used = strlen(text);

        cr_assert(strncmp(name, here, strlen(here)) == 0, "%s", name);
        snprintf(text + used, sizeof text - used, "%s=%" PRId64 ";", name + strlen(here) + 1,
                 result.sizes[file]);
    }
    plan_file_free(&result);
    return text;
}

static void expect_refusal(const char *path, int error, const char *words)
{
    struct plan_file result;
    struct fault fault;

    cr_assert_eq(plan_file_read(path, true, &result, &fault), error, "%s", words);
    cr_expect(strstr(fault.text, path) && strstr(fault.text, words), "%s", fault.text);
    cr_expect_null(result.plan);
}

Test(plan_file, as_people_write_it)
{
    write_text("caf\u00e9 1", "x");
    write_text("run #2", "xx");
    write_text("a # b", "xxx");
    write_text("plan",
               "\ufeff# inputs\r\n\r\n  caf\u00e9 1 \r\nrun #2\t# again\r\n\"a # b\" # quoted");
    cr_expect_str_eq(opens_in("plan"), "caf\u00e9 1=1;run #2=2;a # b=3;");

    scratch_write("wide", u"\ufeffcaf\u00e9 1\r\n", 18);
    cr_expect_str_eq(opens_in("wide"), "caf\u00e9 1=1;");
    expect_warnings(0, "");
}

Test(plan_file, a_relative_path_starts_from_the_plans_folder_or_else_the_working_one)
{
    cr_assert(mkdir("jobs", 0700) == 0 && symlink("jobs", "link") == 0);
    write_text("both", "x");
    write_text("jobs/both", "xx");
    write_text("outer", "xxx");
    write_text("jobs/plan", "both\nouter\n../link/./both\n../link/new//./later\n");
    cr_expect_str_eq(opens_in("link/plan"), "jobs/both=2;outer=3;jobs/both=2;jobs/new/later=0;");
}

Test(plan_file, missing_files_stay_and_give_a_few_warnings)
{
    struct plan_file quiet;

    write_text("plan", "# outputs\na\na\nb\nc\nd\ne\nf\ng\n");
    cr_assert_eq(plan_file_read("plan", false, &quiet, NULL), 0);
    plan_file_free(&quiet);
    expect_warnings(0, "");

    cr_expect_str_eq(opens_in("plan"), "a=0;a=0;b=0;c=0;d=0;e=0;f=0;g=0;");
    expect_warnings(6, "plan plan, line 4: ");
    expect_warnings(6, "/b: No such file");
    expect_warnings(6, "not shown: 2");
}

Test(plan_file, a_name_in_a_legacy_encoding_is_used_as_it_is)
{
    write_text("d\xe9j\xe0", "x");
    write_text("plan", "d\xe9j\xe0\ncaf\xe9\n");
    cr_expect_str_eq(opens_in("plan"), "d\xe9j\xe0=1;caf\xe9=0;");
    expect_warnings(1, "try saving the plan as UTF-8");
}

Test(plan_file, statistics_are_put_in_order_of_opening)
{
    write_text("here", "x");
    write_text("stats", "{\"file\":\"here\",\"size\":50,\"opened_at\":1700000002.000001}\n"
                        "{\"file\":\"gone\",\"size\":70,\"opened_at\":1700000002.000000}\n"
                        "{\"file\":\"cut sho\n"
                        "{\"file\":\"here\",\"size\":50,\"opened_at\":1700000001.5}\n");
    cr_expect_str_eq(opens_in("stats"), "here=1;gone=70;here=1;");
    expect_warnings(2, "line 3: skipped");
}

Test(plan_file, refusals_name_the_cause)
{
    static char line[PATH_MAX + 1];

    expect_refusal("absent", ENOENT, "No such file");
    expect_refusal(".", EISDIR, "folder");
    write_text("json", "{\n  \"files\": [\"a\"]\n}\n");
    expect_refusal("json", EINVAL, "not lines of statistics");
    write_text("array", "[\n  {\"file\": \"a\"}\n]\n");
    expect_refusal("array", EINVAL, "line 2 is JSON");
    write_text("long", memset(line, 'x', PATH_MAX));
    expect_refusal("long", ENAMETOOLONG, "line 1 is too long");
    cr_assert_eq(truncate("long", PLAN_FILE_MOST_BYTES + 1), 0);
    expect_refusal("long", EFBIG, "limit of 256 MiB");
}
