#include "runtime/buffers.h"

#include "runtime/basics.h"

#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>

/* Sizes are rounded up to a unit, so that one buffer fits many like requests. */
#define LARGE (64 * KIB)
#define UNIT (256 * KIB)
#define MOST_KEPT (12 * MIB)

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct {
    void *buffer;
    size_t size;
} kept[MOST_KEPT / UNIT]; /* the longest unused first */
static int kept_count;
static size_t kept_bytes;

static void *remove_kept(int index)
{
    void *buffer = kept[index].buffer;

    kept_bytes -= kept[index].size;
    for (kept_count--; index < kept_count; index++)
        kept[index] = kept[index + 1];
    return buffer;
}

void *buffer_take(size_t size)
{
    void *buffer = NULL;
    int best = -1;

    if (size < LARGE)
        return malloc(size);
    pthread_mutex_lock(&mutex);
    for (int i = 0; i < kept_count; i++)
        if (kept[i].size >= size && (best < 0 || kept[i].size <= kept[best].size))
            best = i;
    if (best >= 0)
        buffer = remove_kept(best);
    pthread_mutex_unlock(&mutex);
    return buffer ? buffer : malloc((size_t)round_up((int64_t)size, UNIT));
}

void buffer_return(void *buffer)
{
    size_t size = malloc_usable_size(buffer);

    if (size < UNIT || size > MOST_KEPT) {
        free(buffer);
        return;
    }
    pthread_mutex_lock(&mutex);
    while (kept_count > 0 && kept_bytes + size > MOST_KEPT)
        free(remove_kept(0));
    kept[kept_count].buffer = buffer;
    kept[kept_count++].size = size;
    kept_bytes += size;
    pthread_mutex_unlock(&mutex);
}

void await_memory(void)
{
    clock_sleep(10 * MILLISECOND);
}
