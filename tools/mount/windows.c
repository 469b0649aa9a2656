/* The kernel reads ahead in requests of 128 KiB, which is little for a network. So a file that is
 * read in sequence from another node or from the PFS is fetched a window at a time. Two windows
 * take turns: one is filled while the other is read. None spans a multiple of WINDOW_SIZE. */
#include "tools/mount/open_file.h"

#include "runtime/buffers.h"

#define WINDOW_SIZE (4 * MIB)

/* The kernel has several requests under way, which may come in any order. */
#define DISORDER (256 * KIB)

enum { MOST_WINDOWS = 16 };

static atomic_int windows;

void windows_drop(struct open_file *file)
{
    for (int i = 0; i < FILE_WINDOWS; i++) {
        struct window *window = &file->windows[i];

        windows -= window->data != NULL;
        buffer_return(window->data);
        window->data = NULL;
        window->extent = (struct extent){0, 0};
    }
}

static struct window *window_at(struct open_file *file, int64_t offset)
{
    return &file->windows[offset / WINDOW_SIZE % FILE_WINDOWS];
}

static int64_t window_end(int64_t offset)
{
    return round_down(offset, WINDOW_SIZE) + WINDOW_SIZE;
}

static bool is_worth_a_window(const struct open_file *file, struct extent range)
{
    int64_t fetched = file->counters.value[COUNT_TIER_REMOTE_BYTES_READ] +
                      file->counters.value[COUNT_PFS_BYTES_READ];
    int64_t length = extent_length(range), gap = range.start - file->next_read;

    return file->attachment == READING && fetched && length >= 64 * KIB && gap >= 0 &&
           gap <= length;
}

/* A failure is left to the read itself, which may not need the bytes that caused it. */
static void fill(struct open_file *file, struct window *window, int64_t start)
{
    if (!window->data && windows < MOST_WINDOWS && (window->data = buffer_take(WINDOW_SIZE)))
        windows++;
    window->extent = (struct extent){start, smaller(file->size, window_end(start))};
    if (!window->data ||
        file->store->read(file->store, window->data, start, extent_length(window->extent)) != 0)
        window->extent.end = start;
}

static bool holds(const struct window *window, struct extent range)
{
    return window->extent.start <= range.start && range.end <= window->extent.end;
}

static int read_piece(struct open_file *file, char *data, struct extent piece, bool fills)
{
    struct window *window = window_at(file, piece.start);

    pthread_mutex_lock(&window->mutex);
    if (fills && !holds(window, piece))
        fill(file, window, piece.start);
    bool held = holds(window, piece);
    if (held)
        memcpy(data, window->data + (piece.start - window->extent.start),
               (size_t)extent_length(piece));
    pthread_mutex_unlock(&window->mutex);
    return held ? 0 : file->store->read(file->store, data, piece.start, extent_length(piece));
}

int windows_read(struct open_file *file, char *data, struct extent range)
{
    bool fills = is_worth_a_window(file, range);
    int error = 0;

    file->next_read = range.end;
    for (int64_t at = range.start; at < range.end && !error; at = window_end(at))
        error = read_piece(file, data + (at - range.start),
                           (struct extent){at, smaller(range.end, window_end(at))}, fills);
    return error;
}

/* The window that it takes is the last but one, so it waits until that has no reader to come. */
void windows_read_ahead(struct open_file *file, struct extent range)
{
    int64_t next = window_end(range.start);
    struct window *current = window_at(file, range.start), *ahead = window_at(file, next);

    if (next >= file->size || pthread_mutex_trylock(&current->mutex) != 0)
        return;
    bool under_way = holds(current, (struct extent){range.start - DISORDER, range.start + 1});
    pthread_mutex_unlock(&current->mutex);
    if (!under_way || pthread_mutex_trylock(&ahead->mutex) != 0)
        return;
    if (ahead->extent.start != next)
        fill(file, ahead, next);
    pthread_mutex_unlock(&ahead->mutex);
}
