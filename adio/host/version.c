/* Handles and structures are shared with libmpich, so only the version built against will do. */
#include "mpir_ext.h"

#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A launcher may end the whole job when one rank exits, and so before another has said why. */
enum { SECONDS_FOR_THE_MESSAGE = 2 };

static bool is_first_on_node(void)
{
    static const char *const variables[] = {"OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID",
                                            "SLURM_LOCALID"};

    for (size_t i = 0; i < sizeof variables / sizeof *variables; i++) {
        const char *rank = getenv(variables[i]);
        if (rank)
            return strcmp(rank, "0") == 0;
    }
    return true;
}

static _Noreturn void refuse(const char *name)
{
    if (is_first_on_node())
        fprintf(stderr,
                "cistern: this library was built for MPICH " MPICH_VERSION
                ", but the program runs on %.*s; run it without Cistern, or build both with the"
                " same MPICH\n",
                (int)strcspn(name, ",\n"), name);
    else
        sleep(SECONDS_FOR_THE_MESSAGE);
    _exit(EXIT_FAILURE);
}

static void check_library(int (*describe)(char *, int *))
{
    char text[MPI_MAX_LIBRARY_VERSION_STRING] = "", version[32], name[64];
    int length;

    describe(text, &length);
    if (sscanf(text, "MPICH Version: %31s", version) != 1)
        refuse(text);
    snprintf(name, sizeof name, "MPICH %s", version);
    if (strcmp(version, MPICH_VERSION) != 0)
        refuse(name);
}

/* Every loaded object is asked. The MPI of a plug-in, such as a Python module, is hidden behind
 * the libmpich that this library brings with it. */
static void check_libraries(void)
{
    for (const struct link_map *object = _r_debug.r_map; object; object = object->l_next) {
        void *handle = dlopen(object->l_name, RTLD_LAZY | RTLD_NOLOAD);
        if (!handle)
            continue;
        void *describe = dlsym(handle, "PMPI_Get_library_version");
        if (describe)
            check_library(describe);
        dlclose(handle);
    }
}

void require_matching_mpi(void)
{
    static pthread_once_t checked = PTHREAD_ONCE_INIT;

    pthread_once(&checked, check_libraries);
}
