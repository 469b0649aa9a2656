/* Whether the MPI that is loaded, and the mpiexec on the PATH, are what Cistern was built for. */
#include "tools/info/check.h"

#include <dlfcn.h>
#include <errno.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/info/probe.h"

#define BUILT_FOR "MPICH " MPICH_VERSION

/* The dynamic linker finds this command's MPI as it would a program's. */
void check_mpi(struct checks *checks)
{
    char text[MPI_MAX_LIBRARY_VERSION_STRING] = "", version[32] = "";
    Dl_info place = {.dli_fname = "an unknown library"};
    int length;

    PMPI_Get_library_version(text, &length);
    dladdr(dlsym(RTLD_DEFAULT, "PMPI_Get_library_version"), &place);
    bool is_mpich = sscanf(text, "MPICH Version: %31s", version) == 1;
    if (is_mpich && strcmp(version, MPICH_VERSION) == 0)
        checks_add(checks, "mpi", VERDICT_OK, "built for " BUILT_FOR ", which is loaded from %s",
                   place.dli_fname);
    else
        checks_add(checks, "mpi", VERDICT_FAILED,
                   "built for " BUILT_FOR ", but %s%.*s is loaded from %s; load the matching MPI, "
                   "or build Cistern for this one",
                   is_mpich ? "MPICH " : "", (int)strcspn(is_mpich ? version : text, ",\n"),
                   is_mpich ? version : text, place.dli_fname);
}

static bool find_on_path(const char *name, char path[PATH_MAX])
{
    for (const char *rest = getenv("PATH"); rest;) {
        const char *end = strchrnul(rest, ':');
        struct stat status;

        snprintf(path, PATH_MAX, "%.*s%s/%s", (int)(end - rest), rest, end == rest ? "." : "",
                 name);
        if (stat(path, &status) == 0 && S_ISREG(status.st_mode) && access(path, X_OK) == 0)
            return true;
        rest = *end ? end + 1 : NULL;
    }
    return false;
}

static int ask_version(const void *path)
{
    execl(path, path, "--version", (char *)NULL);
    return errno;
}

static bool is_open_mpi(const char *output)
{
    return strstr(output, "OpenRTE") || strstr(output, "Open MPI") || strstr(output, "open-mpi");
}

/* Other launchers, such as srun, start MPICH's programs too. Only Open MPI's is known not to. */
void check_launcher(struct checks *checks)
{
    char path[PATH_MAX], version[32];
    const char *cure = find_on_path("mpiexec.mpich", path) ? "use mpiexec.mpich"
                                                           : "use that of " BUILT_FOR ", or srun";

    if (!find_on_path("mpiexec", path)) {
        checks_add(checks, "mpiexec", VERDICT_WARNING, "there is none on the PATH; %s", cure);
        return;
    }
    struct probe probe = probe_run(ask_version, path);
    const char *hydra = strstr(probe.output, "HYDRA build details:");

    if (is_open_mpi(probe.output))
        checks_add(checks, "mpiexec", VERDICT_FAILED,
                   "%s is Open MPI's, which would start each rank of an MPICH program alone; %s",
                   path, cure);
    else if (!hydra || sscanf(hydra, "HYDRA build details: Version: %31s", version) != 1)
        checks_add(checks, "mpiexec", VERDICT_WARNING, "%s does not say that it is MPICH's; %s",
                   path, cure);
    else if (strcmp(version, MPICH_VERSION) != 0)
        checks_add(checks, "mpiexec", VERDICT_WARNING,
                   "%s is of MPICH %s, but programs must be built with " BUILT_FOR, path, version);
    else
        checks_add(checks, "mpiexec", VERDICT_OK, "%s is of " BUILT_FOR, path);
}
