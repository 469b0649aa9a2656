#include "test/simulation/oracle.h"

#include <criterion/criterion.h>
#include <string.h>

void oracle_start(struct oracle *oracle, int64_t size)
{
    oracle->known = (struct knowledge){.size = size};
    oracle->writes[0] = (struct write){.extent = {0, CELLS}};
    oracle->write_count = 1;
}

int oracle_begin_write(struct oracle *oracle, struct extent extent, struct cell *file)
{
    struct cell filled;

    cr_assert_lt(oracle->write_count, MOST_WRITES);
    oracle->writes[oracle->write_count] = (struct write){extent, clock_now(), NEVER};
    for (size_t i = 0; i < sizeof filled.number / sizeof *filled.number; i++)
        filled.number[i] = (uint16_t)oracle->write_count;
    for (int64_t at = extent.start; at < extent.end; at++)
        file[at] = filled;
    return oracle->write_count++;
}

static void learn(struct oracle *oracle, int number, int64_t at)
{
    int64_t *time = &oracle->known.overwritten_by[at];

    *time = larger(*time, oracle->writes[number].began);
}

void oracle_end_write(struct oracle *oracle, int number)
{
    struct write *write = &oracle->writes[number];

    write->ended = clock_now();
    for (int64_t at = write->extent.start; at < write->extent.end; at++)
        learn(oracle, number, at);
    oracle->known.size = larger(oracle->known.size, write->extent.end);
}

static bool covers(const struct write *write, int64_t at)
{
    return write->extent.start <= at && at < write->extent.end;
}

static const char *judge_cells(const struct oracle *oracle, const struct knowledge *before,
                               struct extent extent, const struct cell *file)
{
    for (int64_t at = extent.start; at < extent.end; at++) {
        const uint16_t *number = file[at].number;

        if (memcmp(number, number + 1, CELL - sizeof *number) != 0 ||
            *number >= oracle->write_count || !covers(&oracle->writes[*number], at))
            return "bytes that nobody wrote there";
        if (oracle->writes[*number].ended < before->overwritten_by[at])
            return "stale bytes";
    }
    return NULL;
}

const char *oracle_judge_storage(const struct oracle *oracle, const struct knowledge *before,
                                 const struct cell *file)
{
    return judge_cells(oracle, before, (struct extent){0, CELLS}, file);
}

/* Where the write seen at `at` is hidden, it must be by one that can have come after it. */
static bool is_torn(const struct oracle *oracle, struct extent extent, const struct cell *file,
                    int64_t at)
{
    const struct write *seen = &oracle->writes[*file[at].number];

    for (int64_t other = extent.start; other < extent.end; other++) {
        const struct write *hiding = &oracle->writes[*file[other].number];

        if (hiding != seen && covers(seen, other) &&
            (covers(hiding, at) || hiding->ended < seen->began))
            return true;
    }
    return false;
}

const char *oracle_judge_read(struct oracle *oracle, const struct knowledge *before,
                              struct extent extent, const struct cell *file)
{
    const char *complaint = judge_cells(oracle, before, extent, file);

    for (int64_t at = extent.start; at < extent.end && !complaint; at++) {
        if (at > extent.start && *file[at].number == *file[at - 1].number)
            continue;
        if (is_torn(oracle, extent, file, at))
            complaint = "part of a write";
    }
    for (int64_t at = extent.start; at < extent.end && !complaint; at++)
        learn(oracle, *file[at].number, at);
    return complaint;
}
