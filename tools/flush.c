/* cistern flush, recover and evict: the three ways to get data out of the tier. */
#include <errno.h>
#include <stdlib.h>

#include "tools/selection.h"
#include "tools/status.h"

enum { OPTION_FORCE };
enum { OPTION_DISCARD, OPTION_ALL };

struct treatment {
    const char *verb, *doing, *done;
    const char *done_to_orphan;
    bool undrained_only;
    int (*apply)(struct tier *, int64_t id, bool insist, struct progress *, struct fault *);
};

static const struct treatment draining = {.verb = "flush",
                                          .doing = "flushing",
                                          .done = "flushed",
                                          .done_to_orphan = "flushed by force",
                                          .undrained_only = true,
                                          .apply = tier_drain};
static const struct treatment eviction = {.verb = "evict",
                                          .doing = "evicting",
                                          .done = "evicted",
                                          .done_to_orphan = "discarded",
                                          .apply = tier_evict};

static const char *advice_for(const struct tier_entry *entry, int error)
{
    if (error == ESTALE || error == ENODATA)
        return status_orphan_advice(entry);
    if (error == EBUSY)
        return "try again when the job has closed it";
    return "it stays in the tier; try again when that is put right";
}

static void keep_undrained(struct selection *selection)
{
    int kept = 0;

    for (int i = 0; i < selection->count; i++) {
        enum entry_state state = selection->entries[i]->state;

        if (state == ENTRY_DIRTY || state == ENTRY_ORPHAN)
            selection->entries[kept++] = selection->entries[i];
    }
    selection->count = kept;
}

static void treat_files(struct visit *visit, const struct treatment *treatment, bool insist)
{
    struct selection selection;

    selection_make(visit, visit->invocation->operands, &selection);
    if (treatment->undrained_only)
        keep_undrained(&selection);
    if (selection.listed && !selection.count && visit->status == EXIT_SUCCESS)
        visit_say(visit, "nothing to %s", treatment->verb);

    for (int i = 0; i < selection.count; i++) {
        const struct tier_entry *entry = selection.entries[i];
        struct progress *progress =
            meter_next(&visit->meter, treatment->doing, entry->path, i + 1, selection.count);
        char size[QUANTITY_TEXT_SIZE];
        struct fault fault;
        int error = treatment->apply(visit->tier, entry->id, insist, progress, &fault);

        if (error)
            visit_fail(visit, "cannot %s %s: %s; %s", treatment->verb, entry->path, fault.text,
                       advice_for(entry, error));
        else
            visit_say(visit, "%s %s (%s)",
                      insist && entry->state == ENTRY_ORPHAN ? treatment->done_to_orphan
                                                             : treatment->done,
                      entry->path, rounded_size(entry->bytes, size));
    }
    selection_free(&selection);
}

static void flush_node(struct visit *visit)
{
    treat_files(visit, &draining, false);
}

static void recover_node(struct visit *visit)
{
    struct fault fault;
    int tidied = 0;

    if (visit->tier && tier_sweep(visit->tier, &tidied, &fault) != 0)
        visit_fail(visit, "cannot clear away what killed jobs left: %s", fault.text);
    if (tidied)
        visit_say(visit, "cleared away what killed jobs left of %d file%s", tidied,
                  tidied == 1 ? "" : "s");
    treat_files(visit, &draining, visit->invocation->options[OPTION_FORCE]);
}

static void evict_node(struct visit *visit)
{
    treat_files(visit, &eviction, visit->invocation->options[OPTION_DISCARD]);
}

static int flush(const struct invocation *invocation)
{
    return visit_nodes(invocation, flush_node, NULL);
}

static int recover(const struct invocation *invocation)
{
    return visit_nodes(invocation, recover_node, NULL);
}

static int evict(const struct invocation *invocation)
{
    if (!invocation->options[OPTION_ALL] == !invocation->operands[0])
        return command_fail(EXIT_USAGE, "name the files to evict or give --all, but not both");
    return visit_nodes(invocation, evict_node, NULL);
}

#define SCOPE \
    "A folder means all under it. Under mpiexec it acts on every node. --tier needs no sizes."

const struct command flush_command = {
    .name = "flush",
    .operands = "[FILE...]",
    .summary = "write what only the tier holds to the PFS",
    .details = "Writes the undrained data of these files, or of all, to the PFS. Clean copies "
               "stay.\n" SCOPE,
    .example = "mpiexec -ppn 1 cistern flush --tier /mnt/local",
    .takes_settings = true,
    .tier_size_optional = true,
    .run = flush,
};

const struct command recover_command = {
    .name = "recover",
    .operands = "[FILE...]",
    .summary = "clear up after killed jobs, and flush what they left",
    .details = "Clears away unfinished copies and space that killed jobs had set aside, and then\n"
               "flushes these files, or all.\n" SCOPE,
    .example = "mpiexec -ppn 1 cistern recover --tier /mnt/local",
    .options = {[OPTION_FORCE] = {.name = "force",
                                  .help = "write even over a file that has been changed since"}},
    .takes_settings = true,
    .tier_size_optional = true,
    .run = recover,
};

const struct command evict_command = {
    .name = "evict",
    .operands = "[FILE...]",
    .summary = "take files out of the tier",
    .details =
        "Removes files from the tier, after flushing them. What is open stays, and so does an\n"
        "orphan, whose data has no place on the PFS any more.\n" SCOPE,
    .example = "cistern evict --tier /mnt/local results/",
    .options = {[OPTION_DISCARD] = {.name = "discard",
                                    .help = "remove orphans too: their data is lost"},
                [OPTION_ALL] = {.name = "all", .help = "every file in the tier"}},
    .takes_settings = true,
    .tier_size_optional = true,
    .run = evict,
};
