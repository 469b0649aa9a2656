#include "test/unit/shard_rig.h"

#include "test/unit/random.h"

#include <criterion/criterion.h>
#include <string.h>
#include <sys/mman.h>

struct rig rig;

void rig_start(int frames, unsigned seed)
{
    const struct geometry geometry = {PAGE, STRIPE, 1, 1};
    int64_t pool_size = 0;

    /* The smallest pool that has room for so many frames. */
    for (int found = 1; found < frames; pool_size += PAGE)
        found += shard_size(geometry, pool_size + PAGE) > shard_size(geometry, pool_size);
    rig = (struct rig){.shard_size = shard_size(geometry, pool_size), .now = SECOND, .seed = seed};
    rig.shard =
        mmap(NULL, rig.shard_size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    cr_assert_neq(rig.shard, MAP_FAILED);
    shard_init(rig.shard, geometry, pool_size, 0, FILE_SIZE);
    cr_assert_eq(rig.shard->capacity, frames);
    shard_set_allowance(rig.shard, frames);
    random_fill(&rig.seed, rig.storage, FILE_SIZE);
    memcpy(rig.model, rig.storage, FILE_SIZE);
}

void rig_stop(void)
{
    munmap(rig.shard, rig.shard_size);
}

bool rig_step(struct operation *operation)
{
    return shard_step(rig.shard, operation, rig.now += MICROSECOND);
}

bool rig_begin_job(struct rig_job *job)
{
    job->job = (struct job){.data = job->data, .bitmap = job->bitmap};
    return shard_begin_job(rig.shard, &job->job, rig.now += MICROSECOND);
}

void rig_finish_job(const struct rig_job *job)
{
    shard_finish_job(rig.shard, &job->job, rig.now += MICROSECOND);
}

void rig_perform(struct rig_job *whole)
{
    struct job *job = &whole->job;

    cr_assert(job->offset >= 0 && job->offset + job->length <= FILE_SIZE &&
              job->offset % STRIPE + job->length <= STRIPE);
    job->size = FILE_SIZE;
    job->error = rig.failure;
    if (job->error || job->kind == JOB_SYNC)
        return;
    if (job->kind == JOB_FILL) {
        memcpy(job->data, rig.storage + job->offset, (size_t)job->length);
        rig.reads++;
        return;
    }
    for (struct extent run = dirty_map_next(&job->dirty, job->bitmap, 0); run.start < run.end;
         run = dirty_map_next(&job->dirty, job->bitmap, run.end)) {
        memcpy(rig.storage + job->offset + run.start, job->data + run.start,
               (size_t)(run.end - run.start));
        rig.writes++;
        rig.bytes_written += run.end - run.start;
    }
}

void rig_run_jobs(void)
{
    struct rig_job job;

    while (rig_begin_job(&job)) {
        rig_perform(&job);
        rig_finish_job(&job);
    }
}

int rig_run(struct operation *operation)
{
    for (int steps = 0; !rig_step(operation); steps++) {
        cr_assert_lt(steps, 100, "the operation is stuck");
        if (operation->kind == OPERATION_WRITE_BACK)
            rig.now += 10 * MILLISECOND; /* pages with gaps wait a little for other writers */
        rig_run_jobs();
    }
    return operation->error;
}

struct operation rig_access(enum operation_kind kind, const struct piece *pieces, int count)
{
    struct extent range = {pieces[0].offset, pieces[count - 1].offset + pieces[count - 1].length};

    return (struct operation){
        .kind = kind, .range = range, .value = range.end, .pieces = pieces, .piece_count = count};
}

void rig_expect_stored(void)
{
    cr_assert_eq(rig_run(&(struct operation){.kind = OPERATION_WRITE_BACK}), 0);
    cr_assert_eq(memcmp(rig.storage, rig.model, FILE_SIZE), 0, "storage differs from the model");
}
