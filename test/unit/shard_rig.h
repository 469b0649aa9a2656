/* A fixture: the only shard of a small file, with storage in memory and a clock that tests move. */
#ifndef CISTERN_TEST_UNIT_SHARD_RIG_H
#define CISTERN_TEST_UNIT_SHARD_RIG_H

#include "cache/page/shard.h"

enum { PAGE = 4096, STRIPE = 2 * PAGE, FILE_SIZE = 12 * PAGE };

extern struct rig {
    struct shard *shard;
    size_t shard_size;
    int64_t now;
    unsigned seed;
    char storage[FILE_SIZE]; /* random at first */
    char model[FILE_SIZE];   /* what a read should see */
    int64_t reads, writes, bytes_written;
    int failure; /* of every storage call */
} rig;

struct rig_job {
    struct job job;
    char data[STRIPE];
    uint64_t bitmap[STRIPE / 64];
};

void rig_start(int frames, unsigned seed);
void rig_stop(void);

/* Each call into the shard takes a microsecond. */
bool rig_step(struct operation *operation);
bool rig_begin_job(struct rig_job *job);
void rig_finish_job(const struct rig_job *job);

/* Makes a job's storage calls. */
void rig_perform(struct rig_job *job);

/* Does all jobs that are due. */
void rig_run_jobs(void);

/* Takes an operation to its end, and returns its error. It must not have to wait for a timer. */
int rig_run(struct operation *operation);

struct operation rig_access(enum operation_kind kind, const struct piece *pieces, int count);

/* Writes back, and checks that storage then equals the model. */
void rig_expect_stored(void);

#endif
