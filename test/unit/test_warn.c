#include <criterion/criterion.h>
#include <errno.h>
#include <pthread.h>
#include <unistd.h>

#include "runtime/warn.h"
#include "test/unit/scratch.h"

SCRATCH_SUITE(warn);

Test(warn, prints_each_text_once)
{
    for (int i = 0; i < 4; i++)
        warn_once("disk %d is full", i % 2);
    cr_expect_str_eq(scratch_warnings(),
                     "cistern: warning: disk 0 is full\ncistern: warning: disk 1 is full\n");
}

Test(warn, escapes_what_a_terminal_would_obey)
{
    warn_once("%s", "a\nb\r\033[2J \xc2\x9b \xff caf\u00e9");
    expect_warnings(1, "a\\x0ab\\x0d\\x1b[2J \\xc2\\x9b \\xff caf\u00e9\n");
}

Test(warn, cuts_a_long_text_to_one_line)
{
    warn_once("start %100000s", "end");
    expect_warnings(1, "start");
}

Test(warn, keeps_errno_even_if_it_cannot_print)
{
    close(STDERR_FILENO);
    errno = EDQUOT;
    warn_once("over quota");
    cr_expect_eq(errno, EDQUOT);
}

static void *warn_of_many(void *unused)
{
    for (int i = 0; i < 200; i++)
        warn_once("problem %d", i);
    return unused;
}

Test(warn, threads_do_not_repeat_each_other)
{
    pthread_t threads[4];
    for (int i = 0; i < 4; i++)
        cr_assert_eq(pthread_create(&threads[i], NULL, warn_of_many, NULL), 0);
    for (int i = 0; i < 4; i++)
        pthread_join(threads[i], NULL);
    expect_warnings(200, "cistern: warning: problem 199\n");
}
