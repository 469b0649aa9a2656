/* The process as ROMIO sees it: its one mutex, its node, its unique names. */
#include "config.h"

#include "mpir_ext.h"
#include "mpl.h"

#include <pthread.h>
#include <sys/random.h>

/* Recursive, so that an error handler may call MPI-IO. */
static pthread_mutex_t romio_mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;

int MPIR_Ext_init(void)
{
    return MPI_SUCCESS;
}

void MPIR_Ext_cs_enter(void)
{
    require_matching_mpi(); /* a program that uses sessions has not called MPI_Init */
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
