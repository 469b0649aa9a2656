/* The start and the end of MPI, as far as Cistern cares. */
#include "adio/driver.h"

#include "runtime/hints_file.h"
#include "runtime/warn.h"

#include "mpir_ext.h"

#include <dlfcn.h>

#undef MPI_Init /* ROMIO's headers rename it PMPI_Init */

void at_finalize(MPI_Comm_delete_attr_function *callback)
{
    int key;

    PMPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, callback, &key, NULL);
    PMPI_Comm_set_attr(MPI_COMM_SELF, key, NULL);
    PMPI_Comm_free_keyval(&key);
}

static int stop(MPI_Comm comm, int key, void *value, void *extra)
{
    (void)comm, (void)key, (void)value, (void)extra;
    int error = tier_finalize();

    background_stop();
    page_cache_stop();
    team_forget_all();
    transport_stop();
    return error ? MPI_ERR_IO : MPI_SUCCESS;
}

void lifetime_begin(void)
{
    static bool begun;

    if (!begun)
        at_finalize(stop);
    begun = true;
}

static void apply_hint(const char *key, const char *value, void *settings)
{
    settings_apply_hint(settings, key, value);
}

/* A job with a tier serves every node's parts from the start, so that a rank can open alone what
 * other nodes hold. Every rank reads the settings for itself: without a tier, nothing is sent. */
static int after_init(int code)
{
    struct settings settings;

    if (code != MPI_SUCCESS)
        return code;
    settings_load(&settings);
    warn_hush(true); /* the first open says what is wrong, once for the job */
    hints_file_read(apply_hint, &settings);
    warn_hush(false);
    settings_finish(&settings);
    if (settings.cache && settings.tier.count) {
        MPIR_Ext_cs_enter();
        lifetime_begin();
        tier_introduce_job();
        MPIR_Ext_cs_exit();
    }
    return code;
}

/* These go on to the next definition, which may be a profiling tool's. */
int MPI_Init(int *argc, char ***argv)
{
    int (*next)(int *, char ***) = dlsym(RTLD_NEXT, "MPI_Init");

    return after_init(next(argc, argv));
}

int MPI_Init_thread(int *argc, char ***argv, int required, int *provided)
{
    int (*next)(int *, char ***, int, int *) = dlsym(RTLD_NEXT, "MPI_Init_thread");

    return after_init(next(argc, argv, required, provided));
}
