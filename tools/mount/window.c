/* The kernel reads ahead in requests of 128 KiB, which is little for a network. So a file that is
 * read in sequence from another node or from the PFS is fetched a window at a time. */
#include "tools/mount/open_file.h"

#include "runtime/buffers.h"

#define WINDOW_SIZE (2 * MIB)

enum { MOST_WINDOWS = 32 };

static atomic_int windows;

void window_drop(struct open_file *file)
{
    windows -= file->window.data != NULL;
    buffer_return(file->window.data);
    file->window.data = NULL;
    file->window.extent = (struct extent){0, 0};
}

/* The kernel has two requests under way, which may come in either order. */
static bool is_worth_a_window(const struct open_file *file, struct extent range)
{
    int64_t fetched = file->counters.value[COUNT_TIER_REMOTE_BYTES_READ] +
                      file->counters.value[COUNT_PFS_BYTES_READ];
    int64_t length = extent_length(range), gap = range.start - file->window.next;

    return fetched && length >= 64 * KIB && length < WINDOW_SIZE && gap >= 0 && gap <= length;
}

/* A failure is left to the read itself, which may not need the bytes that caused it. */
static void fill(struct open_file *file, int64_t start)
{
    struct window *window = &file->window;

    if (!window->data && windows < MOST_WINDOWS && (window->data = buffer_take(WINDOW_SIZE)))
        windows++;
    window->extent = (struct extent){start, smaller(file->size, start + WINDOW_SIZE)};
    if (!window->data ||
        file->store->read(file->store, window->data, start, extent_length(window->extent)) != 0)
        window->extent.end = start;
}

static bool holds(const struct window *window, struct extent range)
{
    return window->extent.start <= range.start && range.end <= window->extent.end;
}

int window_read(struct open_file *file, char *data, struct extent range)
{
    struct window *window = &file->window;

    pthread_mutex_lock(&window->mutex);
    if (file->attachment == READING && !holds(window, range) && is_worth_a_window(file, range))
        fill(file, range.start);
    bool held = holds(window, range);
    if (held)
        memcpy(data, window->data + (range.start - window->extent.start),
               (size_t)extent_length(range));
    window->next = range.end;
    pthread_mutex_unlock(&window->mutex);
    return held ? 0 : file->store->read(file->store, data, range.start, extent_length(range));
}
