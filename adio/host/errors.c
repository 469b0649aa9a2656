/* Error codes and error handlers. Both live in libmpich, which is asked to make and call them. */
#include "adio.h"

#include <dlfcn.h>
#include <pthread.h>
#include <stdarg.h>

int MPIR_Err_create_code(int cause, int fatal, const char *function, int line, int class,
                         const char *generic, const char *specific, ...);

/* libmpich exports no form that takes a va_list, so the arguments are passed on by type. */
int MPIO_Err_create_code(int cause, int fatal, const char function[], int line, int class,
                         const char generic[], const char specific[], ...)
{
    const char *types = specific ? strchr(specific, '%') : NULL;
    const char *text = NULL;
    int number = 0;
    va_list arguments;

    bool has_text = types && (strcmp(types, "%s") == 0 || strcmp(types, "%s %d") == 0);
    bool has_number = types && (strcmp(types, "%d") == 0 || strcmp(types, "%s %d") == 0);
    va_start(arguments, specific);
    if (has_text)
        text = va_arg(arguments, const char *);
    if (has_number)
        number = va_arg(arguments, int);
    va_end(arguments);

    if (has_text)
        return MPIR_Err_create_code(cause, fatal, function, line, class, generic, specific, text,
                                    number);
    return MPIR_Err_create_code(cause, fatal, function, line, class, generic,
                                types && !has_number ? NULL : specific, number);
}

/* A handler may change the error code, and the failed call then returns the new one.
 * MPI_File_call_errhandler does not hand it back, so each handler is called through a relay that
 * notes it. A relay cannot be told which handler is meant, hence one relay for each function; a
 * program with more functions than relays only loses the changed codes. */
static _Thread_local int code_after_handler;
static MPI_File_errhandler_function *relayed[8];

#define RELAY(n)                                          \
    static void relay_##n(MPI_File *file, int *code, ...) \
    {                                                     \
        relayed[n](file, code, NULL);                     \
        code_after_handler = *code;                       \
    }
RELAY(0)
RELAY(1)
RELAY(2)
RELAY(3)
RELAY(4)
RELAY(5)
RELAY(6)
RELAY(7)

int PMPI_File_create_errhandler(MPI_File_errhandler_function *function, MPI_Errhandler *handler)
{
    static MPI_File_errhandler_function *const relays[] = {relay_0, relay_1, relay_2, relay_3,
                                                           relay_4, relay_5, relay_6, relay_7};
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    __typeof__(PMPI_File_create_errhandler) *next = dlsym(RTLD_NEXT, __func__);

    pthread_mutex_lock(&mutex);
    for (size_t i = 0; function && i < sizeof relays / sizeof *relays; i++) {
        if (!relayed[i] || relayed[i] == function) {
            relayed[i] = function;
            function = relays[i];
            break;
        }
    }
    pthread_mutex_unlock(&mutex);
    return next(function, handler);
}

int MPIO_Err_return_file(MPI_File file, int code)
{
    if (file != MPI_FILE_NULL && file->cookie != ADIOI_FILE_COOKIE)
        file = MPI_FILE_NULL;
    code_after_handler = code;
    PMPI_File_call_errhandler(file, code);
    return code_after_handler;
}

int MPIO_Err_return_comm(MPI_Comm comm, int code)
{
    PMPI_Comm_call_errhandler(comm, code);
    return code;
}
