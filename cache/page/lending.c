/* The home's record of the pages that it has lent, and of which it wants back. */
#include "cache/page/frames.h"
#include "cache/page/loans.h"

void lending_add(struct shard *shard, const struct operation *request, int64_t now)
{
    shard->lendings.all[shard->lendings.count++] =
        (struct lending){.ticket = request->ticket,
                         .page = request->range.start,
                         .since = now,
                         .rank = request->rank,
                         .exclusive = request->kind == OPERATION_WRITE};
}

void lending_end(struct shard *shard, lock_ticket ticket)
{
    for (int i = 0; i < shard->lendings.count; i++) {
        if (shard->lendings.all[i].ticket == ticket) {
            shard->lendings.all[i] = shard->lendings.all[--shard->lendings.count];
            return;
        }
    }
}

static void want_back(struct shard *shard, struct lending *lending)
{
    if (lending->state == LENDING_QUIET) {
        lending->state = LENDING_WANTED;
        shard->lendings.wanted = true;
    }
}

void lending_recall_ahead_of(struct shard *shard, const struct operation *waiter)
{
    for (int i = 0; i < shard->lendings.count; i++) {
        struct lending *lending = &shard->lendings.all[i];

        if (lending->ticket < waiter->ticket && lending->page < waiter->range.end &&
            waiter->range.start < lending->page + shard->geometry.page_size &&
            (lending->exclusive || waiter->kind == OPERATION_WRITE))
            want_back(shard, lending);
    }
}

bool lending_may_hide_writes(struct shard *shard, int64_t before, bool recall)
{
    bool found = false;

    for (int i = 0; i < shard->lendings.count; i++) {
        struct lending *lending = &shard->lendings.all[i];

        if (lending->exclusive && lending->since <= before) {
            found = true;
            if (recall)
                want_back(shard, lending);
        }
    }
    return found;
}

bool lending_next_recall(struct shard *shard, int *rank, int64_t *page)
{
    for (int i = 0; i < shard->lendings.count; i++) {
        struct lending *lending = &shard->lendings.all[i];

        if (lending->state == LENDING_WANTED) {
            lending->state = LENDING_RECALLED;
            *rank = lending->rank;
            *page = lending->page;
            return true;
        }
    }
    shard->lendings.wanted = false;
    return false;
}
