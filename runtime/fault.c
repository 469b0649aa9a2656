#include "runtime/fault.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

int fault_say(struct fault *fault, int error, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (fault)
        vsnprintf(fault->text, sizeof fault->text, format, arguments);
    va_end(arguments);
    return error;
}

int fault_system(struct fault *fault, int error, const char *format, ...)
{
    char what[sizeof fault->text];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(what, sizeof what, format, arguments);
    va_end(arguments);
    return fault_say(fault, error, "%s: %s", what, strerror(error));
}
