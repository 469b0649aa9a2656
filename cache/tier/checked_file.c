#include "cache/tier/checked_file.h"

#include "config.h"
#include "runtime/file_io.h"
#include "runtime/file_lock.h"
#include "runtime/machine.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#if HAVE_ISAL
#include <isa-l/crc.h>
#endif

enum { UNCHECKED = 0, BLOCKS_AT_A_TIME = 1024, SUMS_START = 4096 };

#define BYTES_AT_A_TIME ((int64_t)BLOCKS_AT_A_TIME * CHECKED_BLOCK)

/* The start of the file of sums. They are settled while the two counts are equal. */
struct header {
    char boot[BOOT_ID_SIZE];
    int64_t writes, synced;
};

uint32_t checksum(const char *data, int64_t length, uint32_t seed)
{
#if HAVE_ISAL
    uint32_t sum = crc32_iscsi((unsigned char *)data, (int)length, ~seed);

    return sum == UNCHECKED ? 1 : sum;
#else
    (void)data, (void)length, (void)seed;
    return UNCHECKED;
#endif
}

/* Its place counts, so that a block which the disk has put elsewhere is noticed. */
static uint32_t sum_of(const char *block, int64_t start)
{
    return checksum(block, CHECKED_BLOCK, (uint32_t)(start / CHECKED_BLOCK));
}

static bool has_sum(const char *block, int64_t start, uint32_t sum)
{
    return !HAVE_ISAL || sum == UNCHECKED || sum == sum_of(block, start);
}

static int64_t place_of_sum(int64_t start)
{
    return SUMS_START + start / CHECKED_BLOCK * (int64_t)sizeof(uint32_t);
}

static int read_padded(int descriptor, void *bytes, int64_t offset, int64_t length)
{
    int64_t got = 0;
    int error = read_fully(descriptor, bytes, offset, length, &got);

    memset((char *)bytes + got, 0, (size_t)(length - got));
    return error;
}

static struct extent blocks_of(struct extent range)
{
    return (struct extent){round_down(range.start, CHECKED_BLOCK),
                           round_up(range.end, CHECKED_BLOCK)};
}

static int read_sums(const struct checked_file *file, uint32_t *sums, struct extent blocks)
{
    return read_padded(file->sums, sums, place_of_sum(blocks.start),
                       place_of_sum(blocks.end) - place_of_sum(blocks.start));
}

static int write_sums(const struct checked_file *file, const uint32_t *sums, struct extent blocks)
{
    return write_fully(file->sums, (const char *)sums, place_of_sum(blocks.start),
                       place_of_sum(blocks.end) - place_of_sum(blocks.start));
}

static int write_header(const struct checked_file *file, const struct header *header)
{
    return write_fully(file->sums, (const char *)header, 0, sizeof *header);
}

/* Call leave even if this fails. */
static int enter(struct checked_file *file, struct header *header)
{
    pthread_mutex_lock(&file->mutex);
    *header = (struct header){0};
    int error = lock_byte(file->sums, 0, F_WRLCK, true);
    return error ? error : read_padded(file->sums, header, 0, sizeof *header);
}

static int leave(struct checked_file *file, int error)
{
    lock_byte(file->sums, 0, F_UNLCK, false);
    pthread_mutex_unlock(&file->mutex);
    return error;
}

/* ---- Opening and closing ---- */

static void name_sums(const char *path, char sums[PATH_MAX])
{
    snprintf(sums, PATH_MAX, "%s.sums", path);
}

/* Invariant 2. The sums of a file that has vanished and been made anew go too. */
static int drop_doubtful_sums(struct checked_file *file)
{
    struct header header;
    struct stat data, sums;
    int error = enter(file, &header);

    if (error || (error = CALL_ERROR(fstat(file->data, &data))) ||
        (error = CALL_ERROR(fstat(file->sums, &sums))))
        return leave(file, error);
    bool settled = header.writes && header.writes == header.synced;
    if (sums.st_size &&
        (!data.st_size || (!settled && memcmp(header.boot, machine_boot_id(), BOOT_ID_SIZE) != 0)))
        error = CALL_ERROR(ftruncate(file->sums, 0));
    return leave(file, error);
}

int checked_open(struct checked_file *file, const char *path, bool create)
{
    const int flags = O_RDWR | O_NOFOLLOW | O_CLOEXEC;
    char sums[PATH_MAX];

    name_sums(path, sums);
    *file = (struct checked_file){.sums = -1, .mutex = PTHREAD_MUTEX_INITIALIZER};
    int error = CALL_ERROR(file->data = open(path, flags | (create ? O_CREAT : 0), 0600));
    if (!error && !machine_boot_id())
        error = EIO;
    if (error || (error = CALL_ERROR(file->sums = open(sums, flags | O_CREAT, 0600))) ||
        (error = drop_doubtful_sums(file)))
        checked_close(file);
    return error;
}

void checked_close(struct checked_file *file)
{
    if (file->data >= 0)
        close(file->data);
    if (file->sums >= 0)
        close(file->sums);
    file->data = file->sums = -1;
}

int checked_remove(const char *path)
{
    char sums[PATH_MAX];

    name_sums(path, sums);
    int error = CALL_ERROR(unlink(sums));
    if (!error || error == ENOENT)
        error = CALL_ERROR(unlink(path));
    return error == ENOENT ? 0 : error;
}

/* ---- Reading ---- */

static int read_block(const struct checked_file *file, char *block, int64_t start)
{
    uint32_t sum;
    int error = read_sums(file, &sum, (struct extent){start, start + CHECKED_BLOCK});

    if (error || (error = read_padded(file->data, block, start, CHECKED_BLOCK)))
        return error;
    return has_sum(block, start, sum) ? 0 : EBADMSG;
}

/* Reads part of one block. Readers take no lock, so a wrong sum may be a write under way. */
static int read_within_block(struct checked_file *file, char *data, struct extent piece)
{
    int64_t start = round_down(piece.start, CHECKED_BLOCK);
    char block[CHECKED_BLOCK];
    struct header header;
    int error = read_block(file, block, start);

    if (error == EBADMSG) {
        error = enter(file, &header);
        error = leave(file, error ? error : read_block(file, block, start));
    }
    if (!error)
        memcpy(data, block + (piece.start - start), (size_t)extent_length(piece));
    return error;
}

int checked_read(struct checked_file *file, char *data, struct extent range, int64_t *end)
{
    uint32_t sums[BLOCKS_AT_A_TIME];
    int64_t got = 0;

    *end = range.end = smaller(range.end, blocks_of(range).start + BYTES_AT_A_TIME);
    int error = read_fully(file->data, data, range.start, extent_length(range), &got);
    if (error || !got)
        return error ? error : ENODATA;
    range.end = range.start + got;
    if ((error = read_sums(file, sums, blocks_of(range))))
        return error;

    *end = range.start;
    for (int i = 0; *end < range.end; i++) {
        struct extent piece = {*end,
                               smaller(range.end, round_down(*end, CHECKED_BLOCK) + CHECKED_BLOCK)};
        char *bytes = data + (piece.start - range.start);
        bool good = sums[i] == UNCHECKED ||
                    (extent_length(piece) == CHECKED_BLOCK && has_sum(bytes, piece.start, sums[i]));
        int outcome = good ? 0 : read_within_block(file, bytes, piece);

        if (i > 0 && outcome != error)
            break;
        error = outcome;
        *end = piece.end;
    }
    return error;
}

/* ---- Writing ---- */

/* At most BLOCKS_AT_A_TIME blocks, and their sums at each stage. */
struct change {
    const char *data;
    struct extent range, blocks;
    uint32_t during[BLOCKS_AT_A_TIME], after[BLOCKS_AT_A_TIME];
    bool was_checked;
};

static bool is_whole(const struct change *change, int64_t start)
{
    return start >= change->range.start && start + CHECKED_BLOCK <= change->range.end;
}

/* Invariant 3: the sum of a damaged block is left as it is. */
static int sum_ragged_block(const struct checked_file *file, struct change *change, int64_t start,
                            uint32_t before)
{
    struct extent piece = {larger(start, change->range.start),
                           smaller(start + CHECKED_BLOCK, change->range.end)};
    int64_t i = (start - change->blocks.start) / CHECKED_BLOCK;
    char block[CHECKED_BLOCK];
    int error = read_padded(file->data, block, start, CHECKED_BLOCK);
    bool good = has_sum(block, start, before);

    memcpy(block + (piece.start - start), change->data + (piece.start - change->range.start),
           (size_t)extent_length(piece));
    change->during[i] = good ? UNCHECKED : before;
    change->after[i] = good ? sum_of(block, start) : before;
    return error;
}

static int plan_change(const struct checked_file *file, struct change *change)
{
    int error = read_sums(file, change->during, change->blocks);

    for (int64_t i = 0, start = change->blocks.start; start < change->blocks.end && !error;
         i++, start += CHECKED_BLOCK) {
        uint32_t before = change->during[i];

        change->was_checked |= before != UNCHECKED;
        change->during[i] = UNCHECKED;
        if (!is_whole(change, start))
            error = sum_ragged_block(file, change, start, before);
    }
    return error;
}

/* Invariant 2. Sums that have never been settled need not wait for the disk. */
static int unsettle(const struct checked_file *file, struct header header)
{
    bool was_settled = header.writes && header.writes == header.synced;
    struct header next = {.writes = header.writes + 1, .synced = header.synced};

    memcpy(next.boot, machine_boot_id(), BOOT_ID_SIZE);
    int error = write_header(file, &next);
    return error || !was_settled ? error : CALL_ERROR(fdatasync(file->sums));
}

static int write_some(struct checked_file *file, const char *data, struct extent range)
{
    struct change change = {.data = data, .range = range, .blocks = blocks_of(range)};
    struct header header;

    for (int64_t i = 0, start = change.blocks.start; start < change.blocks.end;
         i++, start += CHECKED_BLOCK)
        if (is_whole(&change, start))
            change.after[i] = sum_of(data + (start - range.start), start);

    int error = enter(file, &header);
    if (error || (error = unsettle(file, header)) || (error = plan_change(file, &change)) ||
        (change.was_checked && (error = write_sums(file, change.during, change.blocks))) ||
        (error = write_fully(file->data, data, range.start, extent_length(range))))
        return leave(file, error);
    error = write_sums(file, change.after, change.blocks);
    return leave(file, error == ENOSPC ? 0 : error); /* the bytes are there, if unchecked */
}

int checked_write(struct checked_file *file, const char *data, struct extent range)
{
    int error = 0;

    for (int64_t at = range.start, end; at < range.end && !error; at = end) {
        end = smaller(range.end, round_down(at, CHECKED_BLOCK) + BYTES_AT_A_TIME);
        error = write_some(file, data + (at - range.start), (struct extent){at, end});
    }
    return error;
}

int checked_sync(struct checked_file *file)
{
    struct header before, after;
    int error = leave(file, enter(file, &before));

    if (error || (error = CALL_ERROR(fsync(file->data))) || before.writes == before.synced ||
        (error = CALL_ERROR(fdatasync(file->sums))))
        return error;
    if (!(error = enter(file, &after)) && after.writes == before.writes) {
        after.synced = after.writes;
        error = write_header(file, &after);
    }
    return leave(file, error);
}

static int shorten(int descriptor, int64_t size)
{
    struct stat status;
    int error = CALL_ERROR(fstat(descriptor, &status));

    return error || status.st_size <= size ? error : CALL_ERROR(ftruncate(descriptor, size));
}

int checked_cut(struct checked_file *file, int64_t size)
{
    int64_t end = round_up(size, CHECKED_BLOCK);
    struct header header;
    int error = enter(file, &header);

    if (!error && !(error = unsettle(file, header)) &&
        !(error = shorten(file->sums, place_of_sum(end))))
        error = shorten(file->data, end);
    return leave(file, error);
}
