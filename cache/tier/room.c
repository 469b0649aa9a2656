/* Makes room in a tier: puts its contents to the scheduler, and acts on the answer. */
#include "cache/tier/internal.h"

#include "cache/tier/outlet.h"
#include "cache/tier/redundancy/guard.h"
#include "runtime/warn.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

/* The parts that could go, as the scheduler sees them. */
struct candidates {
    struct part_records records;
    struct resident *residents;
    int *record_of, *victims;
    int count;
};

static int64_t level_used(struct tier *tier, int index)
{
    int64_t used = 0;

    catalogue_level_used(tier->catalogue, tier->levels[index].id, &used);
    return used;
}

int64_t room_used(struct tier *tier)
{
    int64_t used = 0;

    for (int i = 0; i < tier->level_count; i++)
        used += level_used(tier, i);
    return used;
}

static int64_t percent(int64_t bytes, int64_t share)
{
    return bytes / 100 * share + bytes % 100 * share / 100;
}

int64_t room_to_spare(struct tier *tier)
{
    return percent(tier->capacity, tier->settings.tier_low) - room_used(tier);
}

int room_evict(struct tier *tier, int64_t id, struct fault *fault)
{
    return tier->shares_room && handover_to_any(tier, id) == 0
               ? 0
               : tier_evict(tier, id, NO_CONSENT, NULL, fault);
}

/* A node holds only its share of each file, which is as if it had that many times the room. */
static const struct policy *policy_of(struct tier *tier)
{
    if (!tier->policy)
        tier->policy =
            sched_choose(tier->plan.plan, tier->plan.sizes, tier->capacity * tier->sharing_nodes);
    return tier->policy ? tier->policy : policy_at(0);
}

static int number_in_plan(const struct tier *tier, const char *path)
{
    return tier->plan.plan && path ? plan_find(tier->plan.plan, path) : NOT_IN_PLAN;
}

static void candidates_free(struct candidates *candidates)
{
    part_records_free(&candidates->records);
    free(candidates->residents);
    free(candidates->record_of);
    free(candidates->victims);
}

/* Leaves out guards and what is open. What is worthless goes at once, and
 * the bytes that this frees are returned. */
static int64_t list_candidates(struct tier *tier, struct candidates *candidates)
{
    int64_t freed = 0;

    catalogue_parts(tier->catalogue, NULL, 0, &candidates->records);
    size_t room = (size_t)candidates->records.count + 1;
    candidates->residents = calloc(room, sizeof *candidates->residents);
    candidates->record_of = calloc(room, sizeof(int));
    candidates->victims = calloc(room, sizeof(int));
    if (!candidates->residents || !candidates->record_of || !candidates->victims)
        return 0;

    for (int i = 0; i < candidates->records.count; i++) {
        const struct part_record *record = &candidates->records.items[i];

        if (record->state == PART_SPOILED) {
            freed += part_remove_unused(tier->catalogue, record->id) ? 0 : record->bytes;
        } else if (part_is_guard(record)) {
            freed += guard_standing(record) != GUARD_OBSOLETE ||
                             guard_remove(tier->catalogue, record->id, GUARD_OBSOLETE)
                         ? 0
                         : record->bytes;
        } else if (!part_is_in_use(tier->catalogue, record->id)) {
            candidates->record_of[candidates->count] = i;
            candidates->residents[candidates->count++] = (struct resident){
                number_in_plan(tier, record->path), record->bytes, record->last_use, record->uses};
        }
    }
    return freed;
}

/* Takes the victims that cannot be drained off the list, and says if there were any. Finding that
 * out takes several calls to the PFS, so it is not done for all candidates beforehand. */
static bool strike_orphans(struct candidates *candidates, const struct answer *answer)
{
    int kept = 0, before = candidates->count;

    for (int i = 0; before && i < answer->victim_count; i++) {
        int *index = &candidates->record_of[answer->victims[i]];
        const struct part_record *victim = &candidates->records.items[*index];

        if (victim->state == PART_DIRTY && victim->end && outlet_check(victim, NULL) != 0)
            *index = -1;
    }
    for (int i = 0; i < before; i++) {
        candidates->record_of[kept] = candidates->record_of[i];
        candidates->residents[kept] = candidates->residents[i];
        kept += candidates->record_of[i] >= 0;
    }
    candidates->count = kept;
    return kept < before;
}

static struct stats_decision ask_and_evict(struct tier *tier, struct question question, bool wait)
{
    const struct policy *policy = policy_of(tier);
    struct stats_decision verdict = {.made = true};
    struct candidates candidates = {0};
    struct fault fault;

    question.plan = tier->plan.plan;
    if (question.plan)
        catalogue_follow_plan(tier->catalogue, question.plan, false, 0, &question.position);
    if (question.lacking > 0)
        question.lacking -= list_candidates(tier, &candidates);
    question.residents = candidates.residents;

    struct answer answer;
    do {
        question.resident_count = candidates.count;
        answer = (struct answer){.victims = candidates.victims};
        if (!sched_decide(policy, &question, &answer))
            answer = (struct answer){.reason = "there was no memory to decide"};
    } while (strike_orphans(&candidates, &answer));
    for (int i = 0; candidates.count && i < answer.victim_count; i++) {
        const struct part_record *victim =
            &candidates.records.items[candidates.record_of[answer.victims[i]]];
        int error = 0;

        if (victim->state == PART_CLEAN || wait)
            error = room_evict(tier, victim->id, &fault);
        else
            chore_evict(tier, victim->id);
        if (error && error != EBUSY)
            warn_once("cannot evict %s: %s", victim->path, fault.text);
        verdict.evicted += !error;
    }
    verdict.admit = answer.admit;
    snprintf(verdict.policy, sizeof verdict.policy, "%s", policy_name(policy));
    snprintf(verdict.reason, sizeof verdict.reason, "%s", answer.reason);
    candidates_free(&candidates);
    return verdict;
}

struct stats_decision room_make(struct tier *tier, enum occasion occasion, const char *path,
                                int64_t size, int64_t lacking, bool wait)
{
    return ask_and_evict(tier,
                         (struct question){.occasion = occasion,
                                           .file = number_in_plan(tier, path),
                                           .size = size,
                                           .lacking = room_used(tier) + lacking - tier->capacity},
                         wait);
}

static int move_part(struct tier *tier, int64_t id, int from, int to)
{
    struct part *part;
    int64_t bytes;
    int error = catalogue_part_bytes(tier->catalogue, id, tier->levels[from].id, &bytes);

    if (error || !bytes)
        return error;
    if (level_used(tier, to) + bytes > tier->levels[to].capacity)
        return ENOSPC;
    if (!(error = part_open(tier->catalogue, id, USE_EXCLUSIVE, &part, NULL)))
        error = part_move(part, tier->levels[from].id, tier->levels[to]);
    part_close(part);
    return error;
}

/* Moves the least recently used parts, of those last used before a time, to the first slower level
 * with room, until a level holds at most `most` bytes. */
static void demote(struct tier *tier, int level, int64_t most, int64_t used_before)
{
    struct part_records records;

    catalogue_parts(tier->catalogue, NULL, 0, &records);
    for (int i = 0; i < records.count && records.items[i].last_use < used_before &&
                    level_used(tier, level) > most;
         i++)
        for (int to = level + 1; to < tier->level_count; to++)
            if (move_part(tier, records.items[i].id, level, to) != ENOSPC)
                break;
    part_records_free(&records);
}

void room_trim(struct tier *tier)
{
    int64_t high = tier->settings.tier_high, low = tier->settings.tier_low;
    int64_t used = room_used(tier);

    if (used > percent(tier->capacity, high))
        ask_and_evict(tier,
                      (struct question){.occasion = OCCASION_TRIM,
                                        .file = NOT_IN_PLAN,
                                        .lacking = used - percent(tier->capacity, low)},
                      true);
    for (int level = tier->level_count - 2; level >= 0; level--)
        if (level_used(tier, level) > percent(tier->levels[level].capacity, high))
            demote(tier, level, percent(tier->levels[level].capacity, low), NEVER);
}

void room_promote(struct tier *tier, int64_t id)
{
    int64_t most = percent(tier->levels[0].capacity, tier->settings.tier_high), already;
    struct part_record record;

    if (catalogue_part(tier->catalogue, id, false, &record) || record.bytes > most ||
        catalogue_part_bytes(tier->catalogue, id, tier->levels[0].id, &already) ||
        already == record.bytes)
        return;
    int64_t others = most - (record.bytes - already);
    demote(tier, 0, others, record.last_use);
    if (level_used(tier, 0) <= others)
        for (int from = 1; from < tier->level_count; from++)
            move_part(tier, id, from, 0);
}
