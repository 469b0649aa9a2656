/* cistern flush and evict: the ways to get data out of the tier. */
#include "tools/flush.h"

#include <errno.h>
#include <stdlib.h>

#include "tools/status.h"

enum { OPTION_DISCARD, OPTION_ALL };

struct treatment {
    const char *verb, *doing, *done;
    const char *done_to_orphan;
    int (*apply)(struct tier *, int64_t id, struct consent, struct progress *, struct fault *);
};

static const struct treatment draining = {.verb = "flush",
                                          .doing = "flushing",
                                          .done = "flushed",
                                          .done_to_orphan = "flushed by force",
                                          .apply = tier_drain};
static const struct treatment eviction = {.verb = "evict",
                                          .doing = "evicting",
                                          .done = "evicted",
                                          .done_to_orphan = "discarded",
                                          .apply = tier_evict};

static const char *advice_for(const struct tier_entry *entry, int error)
{
    if (error == ENODATA)
        return "with redundancy, `cistern recover` under mpiexec rebuilds them; `cistern recover "
               "--accept-loss FILE` gives them up";
    if (error == ESTALE)
        return status_orphan_advice(entry);
    if (error == EBUSY)
        return entry->state == ENTRY_GUARD ? "flush the file there first"
                                           : "try again when the job has closed it";
    return "it stays in the tier; try again when that is put right";
}

#define STATE(state) (1U << (state))

/* Treats the parts that are in one of a set of states, and returns how many there are. */
static int treat(struct visit *visit, const struct selection *selection, unsigned states,
                 const struct treatment *treatment, struct consent consent)
{
    int count = 0, number = 0;

    for (int i = 0; i < selection->count; i++)
        count += (states & STATE(selection->entries[i]->state)) != 0;
    for (int i = 0; i < selection->count; i++) {
        const struct tier_entry *entry = selection->entries[i];
        char size[QUANTITY_TEXT_SIZE];
        struct fault fault = {""};

        if (!(states & STATE(entry->state)))
            continue;
        struct progress *progress =
            meter_next(&visit->meter, treatment->doing, entry->path, ++number, count);
        int error = treatment->apply(visit->tier, entry->id, consent, progress, &fault);
        if (error)
            visit_fail(visit, "cannot %s %s: %s; %s", treatment->verb, entry->path, fault.text,
                       advice_for(entry, error));
        else
            visit_say(visit, "%s %s (%s)%s%s",
                      (consent.overwrite || consent.loss) && entry->state == ENTRY_ORPHAN
                          ? treatment->done_to_orphan
                          : treatment->done,
                      entry->path, rounded_size(entry->bytes, size), fault.text[0] ? ": " : "",
                      fault.text);
    }
    return count;
}

int flush_selection(struct visit *visit, const struct selection *selection, struct consent consent)
{
    int count =
        treat(visit, selection, STATE(ENTRY_DIRTY) | STATE(ENTRY_ORPHAN), &draining, consent);

    nodes_wait(&visit->nodes);
    if (visit->tier)
        tier_drop_spent_guards(visit->tier);
    return count;
}

static void flush_node(struct visit *visit)
{
    struct selection selection;

    selection_make(visit, visit->invocation->operands, &selection);
    if (!flush_selection(visit, &selection, NO_CONSENT) && selection.listed &&
        visit->status == EXIT_SUCCESS)
        visit_say(visit, "nothing to flush");
    selection_free(&selection);
}

/* Guards can go once the other nodes have drained. */
static void evict_node(struct visit *visit)
{
    struct consent consent = {.loss = visit->invocation->options[OPTION_DISCARD]};
    struct selection selection;

    selection_make(visit, visit->invocation->operands, &selection);
    if (selection.listed && !selection.count && visit->status == EXIT_SUCCESS)
        visit_say(visit, "nothing to evict");
    treat(visit, &selection, ~STATE(ENTRY_GUARD), &eviction, consent);
    nodes_wait(&visit->nodes);
    treat(visit, &selection, STATE(ENTRY_GUARD), &eviction, consent);
    selection_free(&selection);
}

static int flush(const struct invocation *invocation)
{
    return visit_nodes(invocation, flush_node, NULL);
}

static int evict(const struct invocation *invocation)
{
    if (!invocation->options[OPTION_ALL] == !invocation->operands[0])
        return command_fail(EXIT_USAGE, "name the files to evict or give --all, but not both");
    return visit_nodes(invocation, evict_node, NULL);
}

const struct command flush_command = {
    .name = "flush",
    .operands = "[FILE...]",
    .summary = "write what only the tier holds to the PFS",
    .details = "Writes the undrained data of these files, or of all, to the PFS. Clean copies "
               "stay.\n" TIER_COMMAND_SCOPE,
    .example = "mpiexec -ppn 1 cistern flush --tier /mnt/local",
    .takes_settings = true,
    .tier_size_optional = true,
    .run = flush,
};

const struct command evict_command = {
    .name = "evict",
    .operands = "[FILE...]",
    .summary = "take files out of the tier",
    .details =
        "Removes files from the tier, after flushing them. What is open stays, and so does an\n"
        "orphan, whose data has no place on the PFS any more.\n" TIER_COMMAND_SCOPE,
    .example = "cistern evict --tier /mnt/local results/",
    .options = {[OPTION_DISCARD] = {.name = "discard",
                                    .help = "remove orphans too: their data is lost"},
                [OPTION_ALL] = {.name = "all", .help = "every file in the tier"}},
    .takes_settings = true,
    .tier_size_optional = true,
    .run = evict,
};
