/* The main() of a program that is a table of cases. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "test/mpi/harness/harness.h"

static const char *const site_names[] = {"local", "pfs", "loose"}; /* by bit of enum site */

static void list_cases(void)
{
    for (const struct test_case *each = test_cases; each->name; each++) {
        int sites = each->sites ? each->sites : SITE_LOCAL | SITE_PFS;
        printf("%s", each->name);
        for (int bit = 0; bit < COUNT_OF(site_names); bit++)
            if (sites & 1 << bit)
                printf(" %s", site_names[bit]);
        printf("\n");
    }
}

static const struct test_case *find_case(const char *name)
{
    for (const struct test_case *each = test_cases; each->name; each++)
        if (strcmp(each->name, name) == 0)
            return each;
    fail(HERE, "there is no case \"%s\"; try --list", name);
}

static enum site find_site(const char *name)
{
    for (int bit = 0; bit < COUNT_OF(site_names); bit++)
        if (strcmp(site_names[bit], name) == 0)
            return 1 << bit;
    fail(HERE, "there is no site \"%s\"; try --list", name);
}

static void run_case(const struct test_case *chosen)
{
    if (chosen->before_init)
        chosen->before_init();
    if (chosen->threads) {
        int provided;
        MPI_Init_thread(NULL, NULL, MPI_THREAD_MULTIPLE, &provided);
        expect_equal(provided, MPI_THREAD_MULTIPLE);
    } else {
        MPI_Init(NULL, NULL);
    }

    int ranks;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    expect_equal(ranks, RANKS);
    chosen->run();
    MPI_Finalize();
    if (chosen->after_finalize)
        chosen->after_finalize();
}

int main(int argc, char **argv)
{
    if (argc < 2 || argc > 3) {
        fprintf(stderr, "usage: %s --list | CASE [SITE]\n", argv[0]);
        return EXIT_FAILURE;
    }
    if (argc == 3)
        site = find_site(argv[2]);
    if (strcmp(argv[1], "--list") == 0)
        list_cases();
    else
        run_case(find_case(argv[1]));
    return EXIT_SUCCESS;
}
