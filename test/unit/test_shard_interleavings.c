/* Clients and workers take random turns at a shard with a tiny pool. A client that has to wait gets
 * no turn until the shard says that it has changed, so a lost wake-up shows as a hang. */
#include <criterion/criterion.h>

#include "test/unit/random.h"
#include "test/unit/shard_rig.h"

#include <string.h>

enum { CLIENTS = 6, PIECES = 3, TRIALS = 60, TURNS = 4000 };

enum phase { IDLE, THROUGH_POOL, WRITING_BACK, LOCKING, CLAIMING, GOING_ROUND, UNLOCKING };

static struct client {
    enum phase phase;
    int count;
    struct operation operation;
    struct piece pieces[PIECES];
    int64_t began;
    bool asleep, write;
    char claimed;
    char memory[FILE_SIZE]; /* each byte at its offset in the file */
} clients[CLIENTS];

static struct worker {
    enum { RESTING, BEGUN, PERFORMED } phase;
    struct rig_job job;
} workers[SHARD_JOBS];

static int64_t written_at[FILE_SIZE];
static int finished[UNLOCKING + 1], trial;

static int64_t draw(int64_t end)
{
    return random_in(&rig.seed, 0, end);
}

static void add_piece(struct client *client, int64_t offset, int64_t length)
{
    client->pieces[client->count++] = (struct piece){offset, length, client->memory + offset};
    random_fill(&rig.seed, client->memory + offset, length);
}

static void choose_pieces(struct client *client)
{
    int64_t unit = draw(2) ? PAGE : 1, offset = round_down(draw(FILE_SIZE), unit);

    while (client->count < PIECES && offset < FILE_SIZE) {
        int64_t length = round_up(1 + draw(draw(2) ? 100 : STRIPE), unit);

        length = smaller(length, STRIPE - offset % STRIPE);
        add_piece(client, offset, length);
        offset += length + round_down(draw(2) ? draw(100) : draw(FILE_SIZE), unit);
    }
}

static void begin(struct client *client)
{
    int64_t choice = draw(10);

    client->phase = choice == 0 ? WRITING_BACK : choice <= 2 ? LOCKING : THROUGH_POOL;
    client->write = draw(2);
    client->count = 0;
    client->began = rig.now;
    if (client->phase == WRITING_BACK) {
        client->operation = (struct operation){.kind = OPERATION_WRITE_BACK};
        return;
    }
    if (client->phase == LOCKING)
        add_piece(client, round_down(draw(FILE_SIZE), STRIPE), STRIPE);
    else
        choose_pieces(client);
    client->operation =
        rig_access(client->write ? OPERATION_WRITE : OPERATION_READ, client->pieces, client->count);
    client->operation.fresh_since = draw(8) ? 0 : rig.now;
    if (client->phase == LOCKING) {
        client->operation.flags = FLAG_KEEP;
        client->operation.piece_count = 0;
    } else if (!client->write && draw(2)) {
        shard_prefetch(rig.shard, &client->operation, rig.now);
    }
}

/* The client has held its lock until now, so this is where its access takes effect. */
static void compare_with_model(const struct client *client)
{
    for (int i = 0; i < client->count; i++) {
        struct piece piece = client->pieces[i];

        if (client->write)
            memcpy(rig.model + piece.offset, piece.memory, (size_t)piece.length);
        else
            cr_assert_eq(memcmp(rig.model + piece.offset, piece.memory, (size_t)piece.length), 0,
                         "trial %d read wrong bytes", trial);
        for (int64_t at = 0; client->write && at < piece.length; at++)
            written_at[piece.offset + at] = rig.now;
    }
}

static bool is_being_written(int64_t offset)
{
    for (const struct client *client = clients; client < clients + CLIENTS; client++)
        if (client->phase != IDLE && client->write && client->operation.range.start <= offset &&
            offset < client->operation.range.end)
            return true;
    return false;
}

static void expect_stored_up_to(int64_t time)
{
    for (int64_t at = 0; at < FILE_SIZE; at++)
        if (rig.storage[at] != rig.model[at] && written_at[at] <= time && !is_being_written(at))
            cr_assert_fail("trial %d: a write-back left byte %d behind", trial, (int)at);
}

/* Gives the client its next operation under the lock that it holds. */
static void go_on(struct client *client, enum phase phase, int pieces)
{
    lock_ticket ticket = client->operation.ticket;

    client->phase = phase;
    client->operation =
        rig_access(client->write ? OPERATION_WRITE : OPERATION_READ, client->pieces, 1);
    client->operation.ticket = ticket;
    client->operation.piece_count = pieces;
    if (phase == CLAIMING) {
        client->operation.kind = OPERATION_CLAIM;
        client->operation.flags = client->write ? FLAG_OVERWRITE : 0;
        client->operation.claimed = &client->claimed;
    }
}

static void go_round(struct client *client)
{
    char *stored = rig.storage + client->pieces->offset, *memory = client->pieces->memory;

    memcpy(client->write ? stored : memory, client->write ? memory : stored, STRIPE);
    client->phase = UNLOCKING;
}

static void client_turn(struct client *client)
{
    if (client->phase == GOING_ROUND) {
        go_round(client);
        return;
    }
    client->asleep = !rig_step(&client->operation);
    if (client->asleep)
        return;
    cr_assert_eq(client->operation.error, 0);
    finished[client->phase]++;
    if (client->phase == LOCKING) {
        go_on(client, CLAIMING, 0);
    } else if (client->phase == CLAIMING) {
        go_on(client, client->claimed ? GOING_ROUND : THROUGH_POOL, !client->claimed);
    } else {
        if (client->phase == WRITING_BACK)
            expect_stored_up_to(client->began);
        compare_with_model(client);
        client->phase = IDLE;
    }
}

static void worker_turn(struct worker *worker)
{
    if (worker->phase == RESTING) {
        worker->phase = rig_begin_job(&worker->job) ? BEGUN : RESTING;
    } else if (worker->phase == BEGUN) {
        rig_perform(&worker->job);
        worker->phase = PERFORMED;
    } else {
        rig_finish_job(&worker->job);
        worker->phase = RESTING;
    }
}

/* A mean budget: it gives a frame only to a shard that has none. */
static void feed(struct shard *shard)
{
    if (!shard->allowance)
        shard_set_allowance(shard, 1);
    shard->hungry = false;
    shard->hungry_at = rig.now + 10 * MILLISECOND;
}

static void take_turn(bool may_begin)
{
    struct client *client = &clients[draw(CLIENTS)];

    if (draw(2))
        worker_turn(&workers[draw(SHARD_JOBS)]);
    else if (client->phase != IDLE && !client->asleep)
        client_turn(client);
    else if (client->phase == IDLE && may_begin)
        begin(client);
    if (shard_needs_feeding(rig.shard) && draw(4) == 0)
        feed(rig.shard);
    for (int i = 0; i < CLIENTS && rig.shard->changed; i++)
        clients[i].asleep = false;
    rig.shard->changed = false;
}

static bool is_quiet(void)
{
    for (int i = 0; i < CLIENTS; i++)
        if (clients[i].phase != IDLE)
            return false;
    for (int i = 0; i < SHARD_JOBS; i++)
        if (workers[i].phase != RESTING)
            return false;
    return true;
}

static void run_trial(int frames)
{
    rig_start(frames, (unsigned)trial);
    memset(written_at, 0, sizeof written_at);
    for (int turn = 0; turn < TURNS; turn++) {
        if (draw(150) == 0)
            shard_set_allowance(rig.shard, (int32_t)draw(frames + 1));
        if (draw(200) == 0)
            rig.now += draw(2) ? 5 * MILLISECOND : 4 * SECOND;
        take_turn(true);
    }
    /* The clock no longer jumps, so no timer comes to the rescue. */
    for (int turn = 0; turn < TURNS && !is_quiet(); turn++)
        take_turn(false);
    cr_assert(is_quiet(), "trial %d is stuck", trial);

    rig_expect_stored();
    rig_run_jobs();
    shard_set_allowance(rig.shard, 0);
    cr_assert_eq(rig.shard->resident, 0, "trial %d leaked a frame", trial);
    rig_stop();
}

Test(shard_interleavings, agree_with_a_model_file, .timeout = 60)
{
    for (trial = 0; trial < TRIALS; trial++)
        run_trial(3 + trial % 2);
    cr_expect(finished[THROUGH_POOL] > TRIALS && finished[WRITING_BACK] > TRIALS &&
              finished[UNLOCKING] > TRIALS);
}
