/* MPI's profiling interface. The library does its work under the PMPI_ names; here are the MPI_
 * ones.
 *
 * A tool that was loaded before the library gets the program's calls anyway. One that was loaded
 * after it, as a linked tool is under `cistern run`, is handed them from here. Either comes back
 * by the PMPI_ name. */
#include <dlfcn.h>
#include <mpi.h>
#include <stdbool.h>
#include <stddef.h>

static bool in_one_object(void *first, void *second)
{
    Dl_info one, other;

    return dladdr(first, &one) && dladdr(second, &other) && one.dli_fbase == other.dli_fbase;
}

/* What defines both names is an MPI library, or will go straight on to one, and so is no tool. */
static void *tool_or(void *own, const char *name, const char *profiling_name)
{
    void *next = dlsym(RTLD_NEXT, name);

    return next && !in_one_object(next, dlsym(RTLD_NEXT, profiling_name)) ? next : own;
}

#define CALL(type, name, parameters, arguments)                \
    type name parameters                                       \
    {                                                          \
        static void *_Atomic known;                            \
        __typeof__(name) *next = known;                        \
                                                               \
        if (!next)                                             \
            known = next = tool_or(P##name, #name, "P" #name); \
        return next arguments;                                 \
    }

#include "mpi_calls.h"
