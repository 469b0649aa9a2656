/* The process as ROMIO sees it: its MPI library, its one mutex, its node, its unique names. */
#include "config.h"

#include "mpir_ext.h"
#include "mpl.h"

#include <pthread.h>
#include <sys/random.h>

/* Recursive, so that an error handler may call MPI-IO. */
static pthread_mutex_t romio_mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;

/* Handles and structures are shared with libmpich, so only the version built against will do. */
static void require_matching_mpi(void)
{
    char text[MPI_MAX_LIBRARY_VERSION_STRING] = "";
    char version[32] = "";
    int length;

    PMPI_Get_library_version(text, &length);
    if (sscanf(text, "MPICH Version: %31s", version) == 1 && strcmp(version, MPICH_VERSION) == 0)
        return;
    fprintf(stderr,
            "cistern: this library was built for MPICH %s, but the program runs on \"%.*s\"\n",
            MPICH_VERSION, (int)strcspn(text, ",\n"), text);
    _exit(EXIT_FAILURE);
}

int MPIR_Ext_init(void)
{
    return MPI_SUCCESS;
}

void MPIR_Ext_cs_enter(void)
{
    static pthread_once_t checked = PTHREAD_ONCE_INIT;

    pthread_once(&checked, require_matching_mpi);
    pthread_mutex_lock(&romio_mutex);
}

void MPIR_Ext_cs_exit(void)
{
    pthread_mutex_unlock(&romio_mutex);
}

void MPIR_Ext_cs_yield(void)
{
    MPIR_Ext_cs_exit();
    sched_yield();
    MPIR_Ext_cs_enter();
}

/* ROMIO asks only about the calling rank, to choose aggregators. Two nodes whose names hash alike
 * share an aggregator, which is harmless. */
int MPIR_Get_node_id(MPI_Comm comm, int rank, int *id)
{
    char name[MPI_MAX_PROCESSOR_NAME];
    int length;
    unsigned hash = 0;

    (void)comm, (void)rank;
    PMPI_Get_processor_name(name, &length);
    for (int i = 0; i < length; i++)
        hash = hash * 131 + (unsigned char)name[i];
    *id = (int)(hash & INT_MAX);
    return MPI_SUCCESS;
}

int MPL_strnapp(char *buffer, const char *suffix, size_t size)
{
    size_t used = strlen(buffer);

    return (size_t)snprintf(buffer + used, size - used, "%s", suffix) >= size - used;
}

void MPL_create_pathname(char *buffer, const char *folder, const char *prefix, int is_folder)
{
    unsigned salt = 0;

    if (getrandom(&salt, sizeof salt, 0) < 0)
        salt = (unsigned)(PMPI_Wtime() * 1e6);
    snprintf(buffer, PATH_MAX, "%s%s%s.%u.%d%s", folder ? folder : "", folder ? "/" : "", prefix,
             salt, (int)getpid(), is_folder ? "/" : "");
}
