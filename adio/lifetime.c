/* The start and the end of MPI, as far as Cistern cares.
 *
 * These are the PMPI_ functions, where the MPI_ ones of host/profiling.c and of any profiling tool
 * lead. Each goes on to the next definition of its name, which may come back here. */
#include "adio/driver.h"

#include "runtime/hints_file.h"
#include "runtime/warn.h"

#include "mpir_ext.h"

#include <assert.h>
#include <dlfcn.h>
#include <strings.h>

/* ---- The end ---- */

enum { MOST_ENDINGS = 4 };

static struct ending {
    MPI_Comm_delete_attr_function *callback; /* NULL once it has run */
    int code;
} endings[MOST_ENDINGS];
static int ending_count;

static void run_ending(struct ending *ending)
{
    if (ending->callback)
        ending->code = ending->callback(MPI_COMM_SELF, MPI_KEYVAL_INVALID, NULL, NULL);
    ending->callback = NULL;
}

static bool errors_are_fatal(void)
{
    MPI_Errhandler handler;

    PMPI_Comm_get_errhandler(MPI_COMM_WORLD, &handler);
    bool fatal = handler == MPI_ERRORS_ARE_FATAL || handler == MPI_ERRORS_ABORT;
    PMPI_Errhandler_free(&handler);
    return fatal;
}

/* When a callback fails, MPICH leaves MPI_Finalize at once, and the other ranks wait for ever. So
 * an error that does not end the job is kept until MPI has finished. */
static int on_finalize(MPI_Comm comm, int key, void *value, void *extra)
{
    struct ending *ending = value;

    (void)comm, (void)key, (void)extra;
    run_ending(ending);
    if (ending->code == MPI_SUCCESS || errors_are_fatal())
        return ending->code;
    PMPI_Comm_call_errhandler(MPI_COMM_WORLD, ending->code);
    return MPI_SUCCESS;
}

void at_finalize(MPI_Comm_delete_attr_function *callback)
{
    int key;

    assert(ending_count < MOST_ENDINGS);
    endings[ending_count].callback = callback;
    PMPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, on_finalize, &key, NULL);
    PMPI_Comm_set_attr(MPI_COMM_SELF, key, &endings[ending_count++]);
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

/* MPICH stops taking its locks before it runs the callbacks. So if other threads are calling it,
 * the endings run beforehand, and their callbacks only report how that went. */
int PMPI_Finalize(void)
{
    int (*next)(void) = dlsym(RTLD_NEXT, "PMPI_Finalize");

    if (transport_is_running(TRANSPORT_MPI))
        for (int i = ending_count - 1; i >= 0; i--)
            run_ending(&endings[i]);
    transport_allow_mpi(false);
    int code = next();
    for (int i = 0; i < ending_count && code == MPI_SUCCESS; i++)
        code = endings[i].code;
    return code;
}

/* ---- The start ---- */

/* The program is told of no more thread support than it would have had without Cistern. */
static int most_level_shown = MPI_THREAD_MULTIPLE;

/* By what the launcher says, which is known before MPI starts. */
static bool job_may_span_nodes(void)
{
    const char *ranks = getenv("PMI_SIZE"), *ranks_here = getenv("MPI_LOCALNRANKS");

    if (ranks)
        return strcmp(ranks, ranks_here ? ranks_here : "1") != 0;
    return getenv("PMI_PORT") || getenv("PMIX_RANK");
}

/* Every rank reads the settings for itself. The first open says what is wrong, once for the job. */
static void load_settings(struct settings *settings)
{
    settings_load(settings);
    warn_hush(true);
    hints_file_read(settings_take_hint, settings);
    warn_hush(false);
    settings_finish(settings);
}

/* Whether UCX reaches its peers shows only at an open, when it is too late to ask for threads. */
static bool may_use_mpi_transport(const struct settings *settings)
{
    return settings->cache && (settings->transport == TRANSPORT_MPI ||
                               (settings->transport == TRANSPORT_AUTO && job_may_span_nodes()));
}

/* Does now what would slow the first open. A job with a tier also serves every node's parts from
 * the start, so that a rank can open alone what other nodes hold. Without a tier, nothing is
 * sent. */
static void prepare(const struct settings *settings)
{
    bool spans_nodes = job_may_span_nodes();

    if (!settings->cache || !(spans_nodes || settings->tier.count))
        return;
    MPIR_Ext_cs_enter();
    lifetime_begin();
    if (spans_nodes)
        team_prepare(settings->transport);
    if (settings->tier.count)
        tier_introduce_job(settings);
    MPIR_Ext_cs_exit();
}

/* What plain MPI_Init gives. */
static int default_level(void)
{
    static const char *const names[] = {[MPI_THREAD_FUNNELED] = "MPI_THREAD_FUNNELED",
                                        [MPI_THREAD_SERIALIZED] = "MPI_THREAD_SERIALIZED",
                                        [MPI_THREAD_MULTIPLE] = "MPI_THREAD_MULTIPLE"};
    const char *name = getenv("MPIR_CVAR_DEFAULT_THREAD_LEVEL");

    for (int level = MPI_THREAD_FUNNELED; name && level <= MPI_THREAD_MULTIPLE; level++)
        if (strcasecmp(name, names[level]) == 0)
            return level;
    return MPI_THREAD_SINGLE;
}

struct init_call {
    bool plain; /* whether the program asks for no level */
    int *argc;
    char ***argv;
    int required, *provided;
};

static int pass_on(const struct init_call *call)
{
    if (call->plain) {
        int (*next)(int *, char ***) = dlsym(RTLD_NEXT, "PMPI_Init");
        return next(call->argc, call->argv);
    }
    int (*next)(int *, char ***, int, int *) = dlsym(RTLD_NEXT, "PMPI_Init_thread");
    return next(call->argc, call->argv, call->required, call->provided);
}

static int real_level(int *level)
{
    int (*next)(int *) = dlsym(RTLD_NEXT, "PMPI_Query_thread");

    return next(level);
}

static int init(struct init_call call)
{
    static bool entered;
    struct settings settings;
    int level = MPI_THREAD_SINGLE, shown = MPI_THREAD_MULTIPLE;

    if (entered)
        return pass_on(&call);
    entered = true;
    require_matching_mpi();
    load_settings(&settings);
    if (may_use_mpi_transport(&settings)) {
        shown = call.plain ? default_level() : call.required;
        call.provided = call.plain ? &level : call.provided;
        call.plain = false;
        call.required = MPI_THREAD_MULTIPLE;
    }
    int code = pass_on(&call);
    if (code != MPI_SUCCESS)
        return code;
    most_level_shown = shown;
    if (call.provided && *call.provided > shown)
        *call.provided = shown;
    real_level(&level);
    transport_allow_mpi(level == MPI_THREAD_MULTIPLE);
    prepare(&settings);
    return code;
}

int PMPI_Init(int *argc, char ***argv)
{
    return init((struct init_call){.plain = true, .argc = argc, .argv = argv});
}

int PMPI_Init_thread(int *argc, char ***argv, int required, int *provided)
{
    return init(
        (struct init_call){.argc = argc, .argv = argv, .required = required, .provided = provided});
}

int PMPI_Query_thread(int *provided)
{
    int code = real_level(provided);

    if (code == MPI_SUCCESS && *provided > most_level_shown)
        *provided = most_level_shown;
    return code;
}
