#include "sched/plan.h"

#include "runtime/hash.h"

#include <stdlib.h>
#include <string.h>

struct planned_file {
    UT_hash_handle hh;
    int number;
    int64_t use_count;
    int64_t *uses; /* the positions of its opens, ascending; a part of plan.uses */
    char path[];
};

struct plan {
    struct planned_file *by_path, **by_number;
    struct planned_file **opens;
    int64_t length, room;
    int64_t *uses;
    uint64_t fingerprint;
};

/* The fingerprint is FNV-1a of the paths with their NULs. Catalogues store it. */
#define FNV_BASIS UINT64_C(0xcbf29ce484222325)
#define FNV_PRIME UINT64_C(0x100000001b3)

struct plan *plan_create(void)
{
    struct plan *plan = calloc(1, sizeof *plan);
    if (plan)
        plan->fingerprint = FNV_BASIS;
    return plan;
}

static struct planned_file *find(const struct plan *plan, const char *path)
{
    struct planned_file *file;
    HASH_FIND_STR(plan->by_path, path, file);
    return file;
}

static struct planned_file *find_or_add(struct plan *plan, const char *path)
{
    struct planned_file *file = find(plan, path);
    if (file)
        return file;

    size_t size = strlen(path) + 1;
    file = calloc(1, sizeof *file + size);
    if (!file)
        return NULL;
    memcpy(file->path, path, size);
    file->number = plan_file_count(plan);
    HASH_ADD_STR(plan->by_path, path, file);
    if (HASH_WAS_ADDED(file))
        return file;
    free(file);
    return NULL;
}

bool plan_add(struct plan *plan, const char *path)
{
    if (plan->length == plan->room) {
        int64_t room = larger(2 * plan->room, 64);
        void *opens = reallocarray(plan->opens, room, sizeof(struct planned_file *));
        if (!opens)
            return false;
        plan->opens = opens;
        plan->room = room;
    }
    struct planned_file *file = find_or_add(plan, path);
    if (!file)
        return false;
    file->use_count++;
    plan->opens[plan->length++] = file;
    do
        plan->fingerprint = (plan->fingerprint ^ (unsigned char)*path) * FNV_PRIME;
    while (*path++);
    return true;
}

bool plan_finish(struct plan *plan)
{
    plan->by_number = calloc(plan_file_count(plan) + 1, sizeof(struct planned_file *));
    plan->uses = calloc(plan->length + 1, sizeof *plan->uses);
    if (!plan->by_number || !plan->uses)
        return false;

    /* Each file's part of `uses` is filled from its end. */
    int64_t *end = plan->uses;
    for (struct planned_file *file = plan->by_path; file; file = file->hh.next) {
        plan->by_number[file->number] = file;
        end += file->use_count;
        file->uses = end;
    }
    for (int64_t position = plan->length - 1; position >= 0; position--)
        *--plan->opens[position]->uses = position;
    return true;
}

void plan_free(struct plan *plan)
{
    if (!plan)
        return;
    struct planned_file *file = plan->by_path;
    HASH_CLEAR(hh, plan->by_path);
    while (file) {
        struct planned_file *next = file->hh.next;
        free(file);
        file = next;
    }
    free(plan->by_number);
    free(plan->opens);
    free(plan->uses);
    free(plan);
}

int64_t plan_length(const struct plan *plan)
{
    return plan->length;
}

int plan_file_count(const struct plan *plan)
{
    return (int)HASH_COUNT(plan->by_path);
}

int plan_file_at(const struct plan *plan, int64_t position)
{
    return position >= 0 && position < plan->length ? plan->opens[position]->number : NOT_IN_PLAN;
}

int plan_find(const struct plan *plan, const char *path)
{
    const struct planned_file *file = find(plan, path);
    return file ? file->number : NOT_IN_PLAN;
}

const char *plan_path(const struct plan *plan, int file)
{
    return plan->by_number[file]->path;
}

struct uses plan_uses_left(const struct plan *plan, int file, int64_t position)
{
    if (file == NOT_IN_PLAN)
        return (struct uses){0};

    const struct planned_file *planned = plan->by_number[file];
    int64_t low = 0, high = planned->use_count;
    while (low < high) {
        int64_t middle = (low + high) / 2;
        if (planned->uses[middle] < position)
            low = middle + 1;
        else
            high = middle;
    }
    return (struct uses){planned->uses + low, planned->use_count - low};
}

int64_t plan_next_use(const struct plan *plan, int file, int64_t position)
{
    struct uses left = plan_uses_left(plan, file, position);
    return left.count > 0 ? left.position[0] : NEVER;
}

int64_t plan_fingerprint(const struct plan *plan)
{
    return (int64_t)(plan->fingerprint >> 1);
}

/* An open out of turn means either that opens were skipped or that this one is a stray. The cursor
 * jumps, as if they were skipped, and keeps in `guess` the position that it would have reached with
 * the open that it expected. If that open comes before the new position is borne out, it returns.
 */
void plan_advance(const struct plan *plan, struct plan_cursor *cursor, int file)
{
    if (file == NOT_IN_PLAN)
        return;
    if (plan_file_at(plan, cursor->guess - 1) == file) {
        *cursor = (struct plan_cursor){.position = cursor->guess};
        return;
    }

    int64_t next = plan_next_use(plan, file, cursor->position);
    if (next == NEVER && plan_file_at(plan, 0) == file)
        next = 0;
    if (next == NEVER)
        return;
    if (next == cursor->position)
        cursor->guess = 0;
    else if (cursor->guess == 0 && cursor->position < plan->length)
        cursor->guess = cursor->position + 1;
    cursor->position = next + 1;
}
