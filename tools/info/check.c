#include "config.h"

#include "tools/info/check.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>

void checks_add(struct checks *checks, const char *name, enum verdict verdict, const char *format,
                ...)
{
    va_list arguments;

    assert(checks->count < (int)(sizeof checks->items / sizeof *checks->items));
    struct check *check = &checks->items[checks->count++];
    check->verdict = verdict;
    snprintf(check->name, sizeof check->name, "%s", name);
    va_start(arguments, format);
    vsnprintf(check->detail, sizeof check->detail, format, arguments);
    va_end(arguments);
}

bool checks_failed(const struct checks *checks)
{
    for (int i = 0; i < checks->count; i++)
        if (checks->items[i].verdict == VERDICT_FAILED)
            return true;
    return false;
}

void check_settings(struct checks *checks, const struct settings *settings)
{
    if (settings->complaint_count)
        checks_add(checks, "settings", VERDICT_FAILED, "%s%s", settings->complaints[0],
                   settings->complaint_count > 1 ? " (the warnings tell of more)" : "");
    else if (settings->redundancy == REDUNDANCY_PARITY && !HAVE_ISAL)
        checks_add(checks, "settings", VERDICT_FAILED,
                   "this build is without ISA-L, so it would keep copies, not parity");
    else
        checks_add(checks, "settings", VERDICT_OK, "every value is valid");
}
