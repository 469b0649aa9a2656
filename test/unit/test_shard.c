#include <criterion/criterion.h>

#include "test/unit/random.h"
#include "test/unit/shard_rig.h"

#include <errno.h>
#include <string.h>

static void four_frames(void)
{
    rig_start(4, 1);
}

TestSuite(shard, .init = four_frames, .fini = rig_stop, .timeout = 20);

static int write_bytes(int64_t offset, int64_t length)
{
    struct piece piece = {offset, length, rig.model + offset};
    struct operation write = rig_access(OPERATION_WRITE, &piece, 1);

    random_fill(&rig.seed, piece.memory, length);
    return rig_run(&write);
}

/* Checks what it reads against the model. Returns the finished operation. */
static struct operation read_since(int64_t offset, int64_t length, int64_t fresh_since)
{
    static char bytes[STRIPE];
    static struct piece piece;

    piece = (struct piece){offset, length, bytes};
    struct operation read = rig_access(OPERATION_READ, &piece, 1);
    read.fresh_since = fresh_since;
    if (rig_run(&read) == 0)
        cr_expect_eq(memcmp(bytes, rig.model + offset, (size_t)length), 0, "wrong bytes");
    return read;
}

static struct operation read_page(int number)
{
    return read_since(number * PAGE, PAGE, 0);
}

/* As another job would. */
static void change_storage(int64_t offset)
{
    rig.model[offset] = ++rig.storage[offset];
}

static lock_ticket lock_file(enum operation_kind kind)
{
    struct operation lock = {.kind = kind, .flags = FLAG_KEEP | FLAG_TRY, .range = {0, FILE_SIZE}};

    cr_assert(rig_step(&lock));
    return lock.ticket;
}

static bool claim(lock_ticket ticket, int stripe, unsigned flags, int rank)
{
    char claimed = 0;
    struct operation operation = {.kind = OPERATION_CLAIM,
                                  .flags = flags,
                                  .rank = rank,
                                  .range = {stripe * STRIPE, (stripe + 1) * STRIPE},
                                  .ticket = ticket,
                                  .claimed = &claimed};

    cr_assert(rig_step(&operation));
    return claimed;
}

static void unlock(lock_ticket ticket)
{
    cr_assert_eq(rig_run(&(struct operation){.kind = OPERATION_READ, .ticket = ticket}), 0);
}

Test(shard, small_writes_coalesce_into_one_call_for_a_stripe)
{
    for (int i = 0; i < STRIPE / 64; i++)
        write_bytes(i * 37 % (STRIPE / 64) * 64, 64);
    rig_expect_stored();
    cr_expect_eq(rig.writes, 1);
}

Test(shard, only_written_bytes_are_stored)
{
    read_page(0);
    write_bytes(10, 5);
    write_bytes(100, 7);
    change_storage(50);
    rig_expect_stored();
    cr_expect_eq(rig.bytes_written, 12);
}

Test(shard, a_page_is_not_read_in_order_to_be_written)
{
    for (int page = 0; page < FILE_SIZE / PAGE; page++) {
        write_bytes(page * PAGE + 10, 100);
        read_since(page * PAGE + 20, 50, 0);
        rig_expect_stored();
    }
    cr_expect_eq(rig.reads, 0);
}

Test(shard, a_fill_goes_round_dirty_bytes)
{
    write_bytes(10, 5);
    write_bytes(PAGE - 1, 1);
    read_page(0);
    cr_expect(rig.reads == 1 && rig.writes == 0);
}

Test(shard, the_least_recently_used_page_is_evicted)
{
    const int pages[] = {0, 2, 4, 6, 0, 8, 0, 4, 6, 8, 2, 0};
    const int hits[] = {0, 0, 0, 0, 1, 0, 1, 1, 1, 1, 0, 0};

    for (size_t i = 0; i < sizeof pages / sizeof *pages; i++) {
        struct operation read = read_page(pages[i]);
        cr_expect(read.hits == hits[i] && read.misses == !hits[i], "read %zu", i);
    }
    cr_expect_eq(rig.shard->evictions, 3);
}

Test(shard, dirty_pages_are_stored_unasked_and_then_nothing_is_due)
{
    int64_t began = rig.now;

    write_bytes(0, 1);
    write_bytes(STRIPE, PAGE);
    rig.now += 100 * MILLISECOND;
    rig_run_jobs();
    cr_expect_eq(rig.bytes_written, PAGE, "only the full page goes early");
    rig.now = shard_next_job(rig.shard);
    cr_assert_lt(rig.now, began + 5 * SECOND);
    rig_run_jobs();
    cr_expect_eq(rig.bytes_written, PAGE + 1);
    cr_expect_eq(shard_next_job(rig.shard), NEVER);
}

Test(shard, a_page_that_is_being_updated_rests_longer_than_a_new_one)
{
    read_page(0);
    write_bytes(STRIPE, PAGE);
    for (int i = 0; i < 4; i++) {
        write_bytes(0, PAGE);
        rig.now += 10 * MILLISECOND;
        rig_run_jobs();
    }
    cr_expect_eq(rig.bytes_written, PAGE, "only the new page has gone");
    rig.now += 100 * MILLISECOND;
    rig_run_jobs();
    cr_expect_eq(rig.bytes_written, 2 * PAGE);
}

Test(shard, a_failed_write_back_sticks)
{
    write_bytes(0, 10);
    rig.failure = ENOSPC;
    cr_expect_eq(rig_run(&(struct operation){.kind = OPERATION_WRITE_BACK}), ENOSPC);
    rig.failure = 0;
    cr_expect_eq(write_bytes(PAGE, 10), ENOSPC);
    cr_expect_eq(read_page(0).error, ENOSPC);
    cr_expect_eq(rig_run(&(struct operation){.kind = OPERATION_SYNC}), ENOSPC);
    cr_expect_neq(lock_file(OPERATION_WRITE), NO_TICKET, "a failed call kept its lock");
}

Test(shard, a_failed_fill_does_not_stick_or_lose_dirty_bytes)
{
    write_bytes(0, 10);
    rig.failure = EIO;
    cr_expect_eq(read_page(0).error, EIO);
    rig.failure = 0;
    cr_expect_eq(read_page(0).error, 0);
    rig_expect_stored();
}

Test(shard, a_fresh_read_refills_once_and_keeps_dirty_bytes)
{
    read_page(0);
    write_bytes(10, 5);
    change_storage(50);
    int64_t changed_at = rig.now;
    cr_expect_eq(read_since(0, PAGE, changed_at).misses, 1);
    cr_expect_eq(read_since(0, PAGE, changed_at).hits, 1);
    cr_expect_eq(rig.reads, 2);
}

Test(shard, a_fill_that_began_too_early_is_not_fresh)
{
    char byte;
    struct piece piece = {0, 1, &byte};
    struct operation read = rig_access(OPERATION_READ, &piece, 1);
    struct rig_job job;

    shard_prefetch(rig.shard, &read, rig.now);
    cr_assert(rig_begin_job(&job));
    rig_perform(&job);
    change_storage(0);
    read.fresh_since = ++rig.now;
    cr_assert_not(rig_step(&read));
    rig_finish_job(&job);
    rig_run(&read);
    cr_expect_eq(byte, rig.model[0]);
}

Test(shard, a_claim_needs_a_lock)
{
    cr_expect_not(claim(NO_TICKET, 0, FLAG_OVERWRITE, 0));
}

Test(shard, a_read_goes_round_only_what_is_not_cached)
{
    write_bytes(PAGE, 1);
    lock_ticket ticket = lock_file(OPERATION_READ);
    cr_expect_not(claim(ticket, 0, 0, 0));
    cr_expect(claim(ticket, 1, 0, 0));
}

Test(shard, a_claim_to_write_drops_the_stripe_and_names_its_keeper)
{
    read_page(0);
    lock_ticket ticket = lock_file(OPERATION_WRITE);
    cr_assert(claim(ticket, 0, FLAG_OVERWRITE, 5));
    cr_expect_not(claim(ticket, 0, FLAG_OVERWRITE, 6));
    cr_expect_not(claim(ticket, 0, 0, 6));
    change_storage(0);
    unlock(ticket);
    cr_expect_eq(read_page(0).misses, 1);

    struct rig_job job;
    write_bytes(0, 1);
    rig.now += 5 * SECOND;
    cr_assert(rig_begin_job(&job));
    cr_expect_eq(job.job.keeper, 5);
    cr_expect_not(claim(lock_file(OPERATION_WRITE), 0, FLAG_OVERWRITE, 5), "a job is under way");
}

Test(shard, a_claim_leaves_dirty_bytes_for_a_sync)
{
    write_bytes(0, 10);
    cr_expect_not(claim(lock_file(OPERATION_WRITE), 0, FLAG_OVERWRITE, 0));
    rig_expect_stored();
}

Test(shard, sequential_reads_are_read_ahead)
{
    for (int page = 0; page < FILE_SIZE / PAGE; page++) {
        cr_expect_eq(read_page(page).hits, page >= 3, "page %d", page);
        rig_run_jobs();
    }
}

Test(shard, scattered_reads_are_not_read_ahead)
{
    for (int page = 0; page < FILE_SIZE / PAGE; page += 2) {
        read_page(page);
        rig_run_jobs();
    }
    cr_expect_eq(rig.reads, FILE_SIZE / PAGE / 2);
}

Test(shard, nothing_is_prefetched_under_a_write_lock)
{
    struct piece piece = {.length = PAGE};
    struct operation read = rig_access(OPERATION_READ, &piece, 1);

    lock_file(OPERATION_WRITE);
    shard_prefetch(rig.shard, &read, rig.now);
    cr_expect_eq(shard_next_job(rig.shard), NEVER);
}

Test(shard, discarding_forgets_only_the_pages_past_the_cut)
{
    write_bytes(PAGE - 10, 20);
    cr_assert(shard_discard(rig.shard, PAGE));
    memcpy(rig.model + PAGE, rig.storage + PAGE, 10);
    rig_expect_stored();
    cr_expect_eq(rig.bytes_written, 10);
}

/* Every frame is written again while it is being stored, so none ever comes free by itself. */
Test(shard, busy_pages_do_not_shut_out_a_write_that_needs_a_frame)
{
    struct piece piece = {8 * PAGE, 100, rig.model + 8 * PAGE};
    struct operation waiter = rig_access(OPERATION_WRITE, &piece, 1), writes[4];
    struct piece pieces[4];
    bool done[4] = {true, true, true, true};
    int64_t began = rig.now;

    for (int page = 0; page < 4; page++) {
        pieces[page] = (struct piece){page * PAGE, 100, rig.model + page * PAGE};
        write_bytes(page * PAGE, 100);
    }
    while (!rig_step(&waiter)) {
        struct rig_job job;

        cr_assert_lt(rig.now - began, SECOND, "the write starves");
        cr_assert(rig_begin_job(&job));
        for (int page = 0; page < 4; page++) {
            if (done[page])
                writes[page] = rig_access(OPERATION_WRITE, &pieces[page], 1);
            done[page] = rig_step(&writes[page]);
        }
        rig_perform(&job);
        rig.now += MILLISECOND;
        rig_finish_job(&job);
    }
    for (int page = 0; page < 4; page++)
        cr_expect(done[page] || rig_run(&writes[page]) == 0);
    rig_expect_stored();
}

Test(shard, newcomers_do_not_keep_a_request_out_of_a_full_lock_table)
{
    struct operation waiter = {.kind = OPERATION_READ, .range = {0, 1}};
    lock_ticket last = NO_TICKET;
    int64_t began = rig.now;

    for (lock_ticket ticket; (ticket = lock_file(OPERATION_READ)) != NO_TICKET;)
        last = ticket;
    while (!rig_step(&waiter)) {
        cr_assert_lt(rig.now - began, SECOND, "the request starves");
        rig.now += MILLISECOND;
        unlock(last);
        last = lock_file(OPERATION_READ);
    }
    cr_expect_neq(lock_file(OPERATION_READ), NO_TICKET, "the others still give way");
}
