#include "test/tier/injector/injector.h"

#include <execinfo.h>
#include <link.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_FRAMES = 64, TRACED_FRAMES = 8 };

struct span {
    uintptr_t start, end;
};

static struct span product, sqlite, json, romio, eviction, drain;
static uintptr_t product_base;

static bool holds(struct span span, const void *address)
{
    return span.start <= (uintptr_t)address && (uintptr_t)address < span.end;
}

/* The program comes first. It is the product unless the library follows. */
static int note_object(struct dl_phdr_info *object, size_t size, void *unused)
{
    struct span *span = !product.end || strstr(object->dlpi_name, "/libcistern.") ? &product
                        : strstr(object->dlpi_name, "/libsqlite3.")               ? &sqlite
                        : strstr(object->dlpi_name, "/libcjson.")                 ? &json
                                                                                  : NULL;
    (void)size, (void)unused;
    for (int i = 0; span && i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        uintptr_t start = object->dlpi_addr + segment->p_vaddr;

        if (segment->p_type == PT_LOAD && segment->p_flags & PF_X)
            *span = (struct span){start, start + segment->p_memsz};
    }
    if (span == &product)
        product_base = object->dlpi_addr;
    return 0;
}

void origin_learn(const char *code)
{
    struct span *spans[] = {&romio, &eviction, &drain, NULL};
    char *rest = (char *)code;

    dl_iterate_phdr(note_object, NULL);
    for (struct span **span = spans; *span; span++) {
        (*span)->start = product_base + strtoull(rest, &rest, 10);
        (*span)->end = product_base + strtoull(rest, &rest, 10);
    }
    origin_errand(); /* the first backtrace loads a library */
}

enum origin origin_of(const void *address)
{
    if (holds(product, address))
        return holds(romio, address) ? ORIGIN_FOREIGN : ORIGIN_CISTERN;
    if (holds(json, address))
        return ORIGIN_JSON;
    return holds(sqlite, address) ? ORIGIN_SQLITE : ORIGIN_FOREIGN;
}

enum errand origin_errand(void)
{
    void *frames[MOST_FRAMES];

    for (int i = backtrace(frames, MOST_FRAMES) - 1; i >= 0; i--) {
        if (holds(eviction, frames[i]))
            return ERRAND_EVICTION;
        if (holds(drain, frames[i]))
            return ERRAND_DRAIN;
    }
    return ERRAND_NONE;
}

void origin_trace(char *text, size_t size)
{
    void *frames[MOST_FRAMES];
    int count = backtrace(frames, MOST_FRAMES), traced = 0;

    *text = '\0';
    for (int i = 0; i < count && traced < TRACED_FRAMES; i++) {
        if (holds(product, frames[i])) {
            snprintf(text + strlen(text), size - strlen(text), " %zx",
                     (size_t)((uintptr_t)frames[i] - product_base - 1));
            traced++;
        }
    }
}
