/* Finds a tier from its settings, lists it, and sweeps it. */
#include "cache/tier/internal.h"

#include "cache/tier/outlet.h"
#include "cache/tier/redundancy/guard.h"
#include "runtime/warn.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char node_name[NODE_NAME_SIZE];

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER; /* guards `tiers` */
static struct tier *tiers;                                /* the newest first */
static struct settings expected;

static void learn_node_name(void)
{
    gethostname(node_name, sizeof node_name - 1);
}

const char *tier_node_name(void)
{
    static pthread_once_t learned = PTHREAD_ONCE_INIT;

    pthread_once(&learned, learn_node_name);
    return node_name;
}

void holder_here(struct holder *holder, const struct catalogue *catalogue, int64_t part)
{
    *holder = (struct holder){.part = part};
    snprintf(holder->node, sizeof holder->node, "%s", tier_node_name());
    snprintf(holder->tier, sizeof holder->tier, "%s", catalogue_folder(catalogue));
}

static bool same_tier(const struct settings *a, const struct settings *b)
{
    for (int i = 0; i < a->tier.count; i++)
        if (a->tier.level[i].size != b->tier.level[i].size ||
            strcmp(a->tier.level[i].folder, b->tier.level[i].folder) != 0)
            return false;
    return a->tier.count == b->tier.count && a->tier_high == b->tier_high &&
           a->tier_low == b->tier_low && strcmp(a->policy, b->policy) == 0 &&
           strcmp(a->plan, b->plan) == 0;
}

/* The catalogue is on the last level, which is the likeliest to survive a reboot. A faster level
 * that is missing is only a warning; it has no room. */
static int find_levels(struct tier *tier, struct fault *fault)
{
    const struct tier_levels *given = &tier->settings.tier;
    char folder[PATH_MAX];

    tier->level_count = given->count;
    for (int i = given->count - 1; i >= 0; i--) {
        struct fault own;
        int error = private_folder(given->level[i].folder, folder, &own);

        if (!error && strlen(folder) >= CATALOGUE_FOLDER_SIZE)
            error = fault_system(&own, ENAMETOOLONG, "%s", folder);
        if (!error && !tier->catalogue)
            error = catalogue_get(folder, true, &tier->catalogue, &own);
        if (!error && (error = catalogue_level(tier->catalogue, folder, &tier->levels[i].id)))
            fault_system(&own, error, "the catalogue in %s", catalogue_folder(tier->catalogue));
        if (error && i == given->count - 1)
            return fault_say(fault, error, "%s", own.text);
        if (error)
            warn_once("going on without one level of the tier: %s", own.text);
        tier->levels[i].capacity = error ? 0 : given->level[i].size;
        tier->capacity += tier->levels[i].capacity;
    }
    return 0;
}

/* Under a launcher, one process speaks for the job. */
static bool is_first_rank(void)
{
    const char *rank = getenv("PMI_RANK");

    return !rank || strcmp(rank, "0") == 0;
}

static int tier_create(const struct settings *settings, struct tier **result, struct fault *fault)
{
    struct tier *tier = calloc(1, sizeof *tier);
    struct fault bad_plan;

    if (!tier)
        return fault_system(fault, ENOMEM, "the tier");
    tier->settings = *settings;
    tier->sharing_nodes = 1;
    int error = find_levels(tier, fault);
    if (error) {
        free(tier);
        return error;
    }
    if (settings->plan[0] &&
        plan_file_read(settings->plan, is_first_rank(), &tier->plan, &bad_plan) != 0) {
        tier->plan = (struct plan_file){0};
        if (is_first_rank())
            warn_once("going on without a plan: %s", bad_plan.text);
    }
    tier->policy = policy_named(settings->policy);
    *result = tier;
    return 0;
}

int tier_get(const struct settings *settings, struct tier **result, struct fault *fault)
{
    struct tier *tier;
    int error = 0;

    if (!settings->tier.count)
        return fault_say(fault, EINVAL, "no tier is set: give --tier DIR:SIZE or set CISTERN_TIER");
    pthread_mutex_lock(&mutex);
    for (tier = tiers; tier && !same_tier(&tier->settings, settings);)
        tier = tier->next;
    if (!tier && !(error = tier_create(settings, &tier, fault)) && tier) {
        tier->next = tiers;
        tiers = tier;
    }
    pthread_mutex_unlock(&mutex);
    *result = error ? NULL : tier;
    return error;
}

void tier_expect(const struct settings *settings)
{
    expected = *settings;
}

static struct tier *find_tier(const char *folder)
{
    pthread_mutex_lock(&mutex);
    struct tier *tier = tiers;
    while (tier && strcmp(catalogue_folder(tier->catalogue), folder) != 0)
        tier = tier->next;
    pthread_mutex_unlock(&mutex);
    return tier;
}

struct tier *tier_at(const char *folder)
{
    struct tier *tier = find_tier(folder);

    return tier || tier_get(&expected, &tier, NULL) == 0 ? find_tier(folder) : NULL;
}

static int describe_levels(struct tier *tier, struct tier_entry *entry)
{
    char path[PATH_MAX] = "";
    int64_t most = 0;
    int error = 0;

    for (int i = 0; i < tier->level_count && !error; i++) {
        error = catalogue_part_bytes(tier->catalogue, entry->id, tier->levels[i].id,
                                     &entry->level_bytes[i]);
        if (entry->level_bytes[i] > most &&
            !part_file_path(tier->catalogue, entry->id, tier->levels[i].id, path))
            most = entry->level_bytes[i];
    }
    return error || (entry->data = strdup(path)) ? error : ENOMEM;
}

static int describe(struct tier *tier, const struct part_record *record, struct tier_entry *entry)
{
    char path[PATH_MAX];
    struct fault problem;
    struct part *part;

    *entry = (struct tier_entry){.id = record->id,
                                 .inode = record->stamp.inode,
                                 .bytes = record->bytes,
                                 .uses = record->uses,
                                 .last_use = record->last_use};
    entry->open = part_is_in_use(tier->catalogue, record->id);
    bool lost = part_open(tier->catalogue, record->id, USE_LOOK, &part, NULL) == 0 &&
                part_check(part) == ENODATA;
    part_close(part);

    if (part_is_guard(record))
        entry->state = guard_standing(record) == GUARD_OBSOLETE ? ENTRY_STALE : ENTRY_GUARD;
    else if (record->state == PART_DIRTY && record->end && lost && !record->guarded)
        entry->state = ENTRY_ORPHAN, fault_say(&problem, 0, "its data has vanished from the tier");
    else if (record->state == PART_DIRTY && record->end && outlet_check(record, &problem) == ESTALE)
        entry->state = ENTRY_ORPHAN;
    else if (record->state == PART_DIRTY || record->state == PART_DRAINED)
        entry->state = ENTRY_DIRTY;
    else
        entry->state = !lost && copy_is_current(record) ? ENTRY_CLEAN : ENTRY_STALE;
    bool found = entry->state == ENTRY_DIRTY && outlet_locate(record, path, NULL) == 0;
    if (!(entry->path = strdup(found ? path : record->path)))
        return ENOMEM;
    if (entry->state == ENTRY_ORPHAN && !(entry->problem = strdup(problem.text)))
        return ENOMEM;
    return describe_levels(tier, entry);
}

int tier_list(struct tier *tier, struct tier_listing *listing, struct fault *fault)
{
    struct part_records records;
    int error = catalogue_parts(tier->catalogue, NULL, 0, &records);

    *listing = (struct tier_listing){0};
    if (!error && !(listing->entries = calloc((size_t)records.count + 1, sizeof *listing->entries)))
        error = ENOMEM;
    for (int i = 0; i < records.count && !error; i++)
        error = describe(tier, &records.items[i], &listing->entries[listing->count++]);
    for (int i = 0; i < tier->level_count && !error; i++)
        error = catalogue_level_used(tier->catalogue, tier->levels[i].id, &listing->level_used[i]);
    part_records_free(&records);
    if (!error)
        return 0;
    tier_listing_free(listing);
    return fault_system(fault, error, "the catalogue in %s", catalogue_folder(tier->catalogue));
}

void tier_listing_free(struct tier_listing *listing)
{
    for (int i = 0; i < listing->count; i++) {
        free(listing->entries[i].path);
        free(listing->entries[i].problem);
        free(listing->entries[i].data);
    }
    free(listing->entries);
    *listing = (struct tier_listing){0};
}

static int sweep_part(struct tier *tier, int64_t id, int *tidied)
{
    struct part_record record;
    struct part *part;
    int64_t released = 0;
    int error = part_open(tier->catalogue, id, USE_EXCLUSIVE, &part, &record);

    if (error)
        return error == EBUSY || error == ENOENT ? 0 : error;
    bool unfinished = record.state == PART_SPOILED ||
                      (record.state == PART_CLEAN && !record.stamp.modified && !record.family);
    error = unfinished ? part_remove(part)
                       : catalogue_release_unwritten(tier->catalogue, id, &released);
    *tidied += unfinished || released;
    part_close(part);
    return error;
}

int tier_sweep(struct tier *tier, int *tidied, struct fault *fault)
{
    struct part_records records;
    int error = catalogue_parts(tier->catalogue, NULL, 0, &records);

    *tidied = 0;
    for (int i = 0; i < records.count && !error; i++) {
        if (records.items[i].family == IN_TRANSIT &&
            !part_is_in_use(tier->catalogue, records.items[i].id))
            *tidied += handover_end(tier->catalogue, records.items[i].id) == 0;
        error = sweep_part(tier, records.items[i].id, tidied);
    }
    part_records_free(&records);
    return error ? fault_system(fault, error, "the tier in %s", catalogue_folder(tier->catalogue))
                 : 0;
}

void tier_drop_spent_guards(struct tier *tier)
{
    struct part_records records;

    catalogue_parts(tier->catalogue, NULL, 0, &records);
    for (int i = 0; i < records.count; i++)
        if (part_is_guard(&records.items[i]))
            guard_remove(tier->catalogue, records.items[i].id, GUARD_OBSOLETE);
    part_records_free(&records);
}
