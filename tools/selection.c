#include "tools/selection.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cache/tier/marker.h"
#include "runtime/file_io.h"

/* Returns whether the name means anything. A file that was moved to another folder is listed under
 * its old name, but its marker tells which parts are its own. */
static bool choose_named(const struct tier_listing *listing, const char *name, bool *chosen)
{
    struct marker marker;
    struct stat status;
    char path[PATH_MAX];

    if (!future_path(name, path))
        return false;
    bool known = stat(path, &status) == 0, is_file = known && S_ISREG(status.st_mode);
    bool marked =
        is_file && marker_open(&marker, path, (int64_t)status.st_ino, MARKER_READ, NULL) == 0;
    for (int i = 0; i < listing->count; i++) {
        const struct tier_entry *entry = &listing->entries[i];

        if (path_is_within(entry->path, path) || (marked && marker_find(&marker, entry->id)))
            known = chosen[i] = true;
    }
    if (is_file)
        marker_close(&marker);
    return known;
}

static void choose_all_named(struct visit *visit, char *const *names,
                             const struct tier_listing *listing, bool *chosen)
{
    int count = command_count_operands(names);
    int *known = command_allocate(count, sizeof *known);

    for (int i = 0; visit->nodes.acts && i < count; i++)
        known[i] = choose_named(listing, names[i], chosen);
    nodes_agree(&visit->nodes, known, count);
    for (int i = 0; visit->nodes.speaks && visit->tier && i < count; i++)
        if (!known[i])
            visit_fail(visit, "%s: there is no such file, on the PFS or in the tier", names[i]);
    free(known);
}

static int compare_paths(const void *first, const void *second)
{
    const struct tier_entry *const *a = first, *const *b = second;
    int order = strcmp((*a)->path, (*b)->path);

    return order ? order : (int)(*a - *b);
}

void selection_make(struct visit *visit, char *const *names, struct selection *selection)
{
    const struct tier_listing *listing = &selection->listing;
    const size_t pointer_size = sizeof(const struct tier_entry *);
    struct fault fault;

    *selection = (struct selection){0};
    selection->listed = visit->tier && tier_list(visit->tier, &selection->listing, &fault) == 0;
    if (visit->tier && !selection->listed)
        visit_fail(visit, "%s", fault.text);

    bool *chosen = command_allocate(listing->count, sizeof *chosen);
    if (names[0])
        choose_all_named(visit, names, listing, chosen);
    selection->entries = command_allocate(listing->count, pointer_size);
    for (int i = 0; i < listing->count; i++)
        if (chosen[i] || !names[0])
            selection->entries[selection->count++] = &listing->entries[i];
    qsort(selection->entries, selection->count, pointer_size, compare_paths);
    free(chosen);
}

void selection_free(struct selection *selection)
{
    tier_listing_free(&selection->listing);
    free(selection->entries);
}
