#include "cache/tier/redundancy/rebuild.h"

#include "cache/tier/internal.h"
#include "cache/tier/losses.h"
#include "cache/tier/outlet.h"
#include "cache/tier/redundancy/guard.h"
#include "cache/tier/view.h"
#include "runtime/buffers.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define STEP MIB

struct casualty {
    struct rebuild *rebuild;
    char path[PATH_MAX];
    struct marker marker;
    struct view survivors;

    /* Of the holder in hand. */
    struct losses losses;
    int64_t rebuilt;
};

__attribute__((format(printf, 3, 4))) static void tell(const struct casualty *file, bool failure,
                                                       const char *format, ...)
{
    char text[2 * PATH_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    file->rebuild->tell(file->rebuild, failure, text);
}

/* With nothing to say what a node had, it may have had whatever no other has. */
static void presume_losses(struct casualty *file)
{
    for (struct extent rest = WHOLE_PART; rest.start < rest.end;) {
        struct holding next = view_find(&file->survivors, rest);

        if (next.holder < 0)
            losses_add(&file->losses, next.extent);
        rest.start = next.extent.end;
    }
}

/* What cannot be read at once is tried block by block, so that the least is given up. */
static int restore_range(struct casualty *file, struct spare *spare, struct outlet *outlet,
                         char *buffer, struct extent range)
{
    int64_t doubtful_until = 0;
    int error = 0;

    while (range.start < range.end && !error) {
        int64_t step = range.start < doubtful_until ? 64 * KIB : STEP;
        struct extent next = {range.start,
                              smaller(range.end, round_down(range.start, step) + step)};

        if (!(error = spare_read(spare, buffer, next))) {
            error = outlet_write(outlet, buffer, next);
            file->rebuilt += extent_length(next);
        } else if (error != ENOMEM && step == STEP) {
            doubtful_until = next.end;
            next.end = next.start;
            error = 0;
        } else if (error != ENOMEM) {
            losses_add(&file->losses, next);
            error = 0;
        }
        range.start = next.end;
    }
    return error;
}

static int restore(struct casualty *file, const struct holder *holder, struct outlet *outlet)
{
    struct spare spare;
    char *buffer = buffer_take(STEP);
    int64_t total = 0;
    int error = spare_open(&spare, &file->marker, holder, file->path);

    if (!error && !buffer)
        error = ENOMEM;
    for (int i = 0; i < spare.extents.count; i++)
        total += extent_length(spare.extents.items[i].extent);
    for (int i = 0; i < spare.extents.count && !error; i++) {
        error = restore_range(file, &spare, outlet, buffer, spare.extents.items[i].extent);
        progress_report(file->rebuild->progress, file->rebuilt, total);
    }
    losses_add(&file->losses, spare.debt);
    if (error == ENODATA)
        presume_losses(file);
    spare_close(&spare);
    buffer_return(buffer);
    return error == ENODATA ? 0 : error;
}

static int drain_lost(struct casualty *file, const struct holder *holder, struct fault *fault)
{
    struct part_record record = {
        .id = holder->part, .path = file->path, .stamp = file->marker.stamp};
    struct outlet outlet;
    int error =
        outlet_open(&outlet, &record, file->rebuild->consent.overwrite ? holder : NULL, fault);

    if (!error) {
        if (holder->protection != PROTECTION_PFS && (error = restore(file, holder, &outlet)))
            fault_system(fault, error, "its guards cannot be read");
        int unsynced = outlet_sync(&outlet, fault);
        error = unsynced ? unsynced : error;
        int unfinished = outlet_end(&outlet, error ? NULL : fault);
        struct holder *named = unfinished ? NULL : marker_find(&outlet.marker, holder->part);

        if (named && !error &&
            (outlet.marker.family != file->marker.family || marker_has_live_writer(&outlet.marker)))
            error = fault_say(fault, EBUSY, "it was written meanwhile");
        if (named && !error && (!file->losses.count || file->rebuild->consent.loss))
            outlet_release(&outlet, named);
        if (!unfinished)
            unfinished = guard_save_marker(&outlet.marker, error ? NULL : fault);
        error = error || unfinished == ENOENT ? error : unfinished;
    }
    outlet_close(&outlet);
    return error;
}

static void treat(struct casualty *file, const struct holder *holder, bool absent)
{
    static const char *const sources[] = {[PROTECTION_NONE] = "nothing",
                                          [PROTECTION_COPIES] = "a copy",
                                          [PROTECTION_PARITY] = "parity"};
    char ranges[LOSSES_TEXT_SIZE];
    struct fault fault;

    file->losses.count = 0;
    file->rebuilt = 0;
    int error = drain_lost(file, holder, &fault);
    losses_text(&file->losses, ranges);
    if (error)
        tell(file, true, "cannot rebuild what node %s held of %s: %s", holder->node, file->path,
             fault.text);
    else if (file->losses.count && file->rebuild->consent.loss)
        tell(file, false, "gave up what node %s held of %s, in bytes %s", holder->node, file->path,
             ranges);
    else if (file->losses.count)
        tell(file, true,
             "cannot recover what node %s held of %s, in bytes %s; %s`cistern recover "
             "--accept-loss FILE` lets the rest be opened",
             holder->node, file->path, ranges,
             absent ? "if that node is up, run this again with it; or else " : "");
    else if (holder->protection == PROTECTION_PFS)
        tell(file, false, "the PFS has what node %s held of %s", holder->node, file->path);
    else
        tell(file, false, "rebuilt what node %s held of %s from %s (%" PRId64 " bytes)",
             holder->node, file->path, sources[holder->protection], file->rebuilt);
}

/* Under the marker's lock, so that a holder which has just been drained does not look lost. A node
 * that has its catalogue but lacks data deals with that in its own drain. */
static void call_roll(struct casualty *file, int *answers)
{
    for (int i = 0; i < file->marker.count; i++) {
        struct segments extents;
        int64_t syncs;

        if (!(answers[i] = remote_extents(&file->marker.holders[i], &extents, &syncs)))
            view_add(&file->survivors, &file->marker.holders[i], &extents);
        segments_free(&extents);
    }
    view_finish(&file->survivors);
}

static void treat_all(struct casualty *file, int *answers)
{
    bool in_use = marker_has_live_writer(&file->marker) || marker_drain_is_promised(&file->marker);

    call_roll(file, answers);
    marker_unlock(&file->marker);
    for (int i = 0; i < file->marker.count; i++) {
        const struct holder *holder = &file->marker.holders[i];
        bool absent = answers[i] == EHOSTUNREACH;
        bool lost = answers[i] == ENOENT || answers[i] == EUCLEAN;

        if (answers[i] && answers[i] != ENODATA && !absent && !lost)
            tell(file, true, "cannot learn what node %s holds of %s: %s", holder->node, file->path,
                 strerror(answers[i]));
        if (absent ? !file->rebuild->absent_is_lost : !lost)
            continue;
        if (in_use)
            tell(file, !absent, "left what node %s holds of %s, which a job is still writing",
                 holder->node, file->path);
        else
            treat(file, holder, absent);
    }
}

void rebuild_file(struct rebuild *rebuild, const char *path, int64_t inode)
{
    struct casualty file = {.rebuild = rebuild};
    struct part_record record = {.path = (char *)path, .stamp.inode = inode};
    struct fault fault;
    int *answers = NULL;
    int error = outlet_locate(&record, file.path, &fault);

    if (error == ESTALE)
        return; /* there is no file to rebuild; its parts are reported as orphans */
    if (!error && !(error = marker_open(&file.marker, file.path, inode, MARKER_READ, &fault)) &&
        !(answers = calloc((size_t)file.marker.count, sizeof *answers)))
        error = fault_system(&fault, ENOMEM, "%s", file.path);
    if (answers)
        treat_all(&file, answers);
    else if (error != ENOENT)
        tell(&file, true, "%s", fault.text);
    free(answers);
    view_free(&file.survivors);
    marker_close(&file.marker);
}
