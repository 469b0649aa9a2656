/* Plays a plan on an imagined tier, to learn what a policy would move. */
#include "sched/policy.h"

#include <stdlib.h>

struct played_file {
    struct ranked rank;
    int64_t uses; /* since it came into the tier */
    bool held;
};

struct game {
    const struct policy *policy;
    struct ranking ranking;
    int64_t room;
    struct outcome outcome;
};

static void miss(struct game *game, struct played_file *file, int64_t now)
{
    struct outcome *outcome = &game->outcome;
    int64_t size = file->rank.own.size;

    outcome->bytes_moved += smaller(size, INT64_MAX - outcome->bytes_moved);
    enum ruling ruling =
        policy_rule(game->policy, &game->ranking, &file->rank, size - game->room, now);
    if (ruling != RULING_FITS && ruling != RULING_REPLACES) {
        outcome->bypasses++;
        return;
    }
    for (; game->room < size; outcome->evictions++) {
        struct ranked *victim = policy_evict(game->policy, &game->ranking, size - game->room);
        CONTAINER_OF(victim, struct played_file, rank)->held = false;
        game->room += victim->own.size;
    }
    game->room -= size;
    file->held = true;
}

bool sched_play(const struct policy *policy, const struct plan *plan, const int64_t *sizes,
                int64_t capacity, struct outcome *outcome)
{
    struct game game = {.policy = policy, .room = capacity};
    struct played_file *files = calloc(plan_file_count(plan) + 1, sizeof *files);
    if (!files)
        return false;

    for (int64_t position = 0; position < plan_length(plan); position++) {
        int number = plan_file_at(plan, position);
        struct played_file *file = &files[number];

        if (file->held)
            ranking_remove(&game.ranking, &file->rank);
        file->uses = file->held ? file->uses + 1 : 1;
        struct resident opened = {
            .file = number, .size = sizes[number], .last_use = position, .uses = file->uses};
        file->rank = policy_rank(policy, &opened, plan, position + 1);
        if (file->held)
            game.outcome.hits++;
        else
            miss(&game, file, position);
        if (file->held)
            ranking_add(&game.ranking, &file->rank);
    }
    free(files);
    *outcome = game.outcome;
    outcome->steps = game.ranking.steps;
    return true;
}

const struct policy *sched_choose(const struct plan *plan, const int64_t *sizes, int64_t capacity)
{
    const struct policy *chosen = &lru_policy;
    struct outcome best = {.bytes_moved = INT64_MAX}, outcome;

    for (int i = 0; plan && policy_at(i); i++) {
        if (!sched_play(policy_at(i), plan, sizes, capacity, &outcome) ||
            !outcome_beats(&outcome, &best))
            continue;
        chosen = policy_at(i);
        best = outcome;
        if (best.hits == plan_length(plan) - plan_file_count(plan))
            break; /* each file was moved only once, which nothing can beat */
    }
    return chosen;
}
