#include "cache/tier/closed_files.h"

#include "cache/tier/internal.h"
#include "cache/tier/part_service.h"
#include "cache/tier/view.h"
#include "runtime/file_io.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

static int load_view(struct view *view, const char *path, struct fault *fault)
{
    int file, error = CALL_ERROR(file = open(path, O_PATH | O_CLOEXEC));

    *view = (struct view){0};
    if (error)
        return fault_system(fault, error, "%s", path);
    error = view_load(view, path, file, 0, fault);
    close(file);
    return error || view->holder_count ? error : ENOENT;
}

int tier_survey(const char *path, struct survey *survey, struct fault *fault)
{
    struct view view;
    int error = load_view(&view, path, fault);

    *survey = (struct survey){.size = view_end(&view), .shown_time = view.shown_time};
    for (int i = 0; i < view.holder_count; i++)
        survey->is_being_written |= view.holders[i].writers > 0;
    if (view.holding_count)
        memcpy(survey->node, view.holders[view.holdings[0].holder].node, sizeof survey->node);
    view_free(&view);
    return error;
}

int tier_show_time(const char *path, int64_t inode, int64_t time)
{
    struct marker marker;
    struct stamp now;
    int error = marker_open(&marker, path, inode, MARKER_UPDATE, NULL);

    if (!error && !(error = stamp_of_path(path, &now))) {
        marker.shown_time = time;
        error = marker_matches(&marker, now) ? marker_save(&marker, NULL) : ENOENT;
    }
    marker_close(&marker);
    return error;
}

/* It goes round again, because a part may move to another node meanwhile. An orphan has no place
 * either way, so it holds nothing up. */
int tier_drain_file(const char *path, int64_t inode, struct fault *fault)
{
    int error = 0;

    for (int round = 0; !error; round++) {
        struct marker marker;

        if (!(error = marker_open(&marker, path, inode, MARKER_READ, fault)))
            marker_unlock(&marker);
        if (!error && round == 3)
            error = fault_say(fault, EBUSY, "%s keeps being written", path);
        for (int i = 0; i < marker.count && !error; i++)
            if ((error = remote_drain(&marker.holders[i])))
                fault_system(fault, error = error == ENOENT ? ENODATA : error,
                             "%s cannot be drained from node %s", path, marker.holders[i].node);
        marker_close(&marker);
    }
    return error == ENOENT || error == ESTALE ? 0 : error;
}

int tier_drain_folder(struct tier *tier, const char *folder, struct fault *fault)
{
    struct part_records records;
    struct fault cause;
    int error = catalogue_dirty_under(tier->catalogue, folder, &records);

    if (error)
        fault_system(fault, error, "the catalogue in %s", catalogue_folder(tier->catalogue));
    for (int i = 0; i < records.count && !error; i++)
        if ((error = tier_drain(tier, records.items[i].id, NO_CONSENT, NULL, &cause)))
            error = error == ESTALE ? 0
                                    : fault_say(fault, error, "%s cannot be drained: %s",
                                                records.items[i].path, cause.text);
    part_records_free(&records);
    return error;
}

void tier_bring_here(struct tier *tier, const char *path)
{
    struct message request = {.kind = ASK_HAND_OVER, .end = (int64_t)strlen(tier_node_name()) + 1};
    struct view view;
    int64_t bytes = 0;
    int only = load_view(&view, path, NULL) || !view.holding_count ? -1 : view.holdings[0].holder;

    for (int64_t i = 0; i < view.holding_count; i++) {
        bytes += extent_length(view.holdings[i].extent);
        only = view.holdings[i].holder == only ? only : -1;
    }
    if (only >= 0 && !remote_is_here(&view.holders[only]) && !view.holders[only].writers &&
        view.holders[only].protection == PROTECTION_NONE &&
        room_make(tier, OCCASION_OPEN, path, bytes, bytes, true).admit)
        remote_ask(&view.holders[only], &request, tier_node_name(), NULL);
    view_free(&view);
}

/* Any later write shows, if the time of modification is an old one or was sealed. */
void tier_follow_change(struct tier *tier, const char *from, const char *to, struct stamp before)
{
    struct part_records records;
    struct stamp after;

    catalogue_parts(tier->catalogue, from, before.inode, &records);
    for (int i = 0; i < records.count; i++) {
        const struct part_record *record = &records.items[i];

        if (record->state == PART_CLEAN && stamp_equal(record->stamp, before) &&
            !stamp_of_path(to, &after) && after.inode == before.inode &&
            after.size == before.size &&
            (after.modified == before.modified || !stamp_racy_for(after.modified)))
            catalogue_set_state(tier->catalogue, record->id, PART_CLEAN, after, record->family);
        if (record->stamp.inode == before.inode && strcmp(record->path, from) == 0 &&
            strcmp(from, to) != 0)
            catalogue_note_use(tier->catalogue, record->id, to);
    }
    part_records_free(&records);
}

int tier_follow_move(struct tier *tier, const char *path, int64_t inode, struct fault *fault)
{
    struct part_records records;
    struct stamp now, there;
    int error = 0;

    catalogue_parts(tier->catalogue, path, inode, &records);
    for (int i = 0; i < records.count; i++) {
        const struct part_record *record = &records.items[i];
        struct marker marker = {0};

        if (record->state == PART_DIRTY && record->stamp.inode == inode &&
            strcmp(record->path, path) != 0 &&
            (stamp_of_path(record->path, &there) || there.inode != inode) &&
            !marker_open(&marker, record->path, inode, MARKER_UPDATE, NULL) &&
            marker_find(&marker, record->id) && !stamp_of_path(path, &now) &&
            marker_matches(&marker, now) && marker_move(&marker, path) != 0)
            error = fault_say(fault, EIO,
                              "%s was moved before it had drained, and its marker %s cannot follow",
                              path, marker.path);
        marker_close(&marker);
    }
    part_records_free(&records);
    return error;
}

void tier_forget(struct tier *tier, const char *path)
{
    struct part_records records;

    catalogue_parts(tier->catalogue, path, 0, &records);
    for (int i = 0; i < records.count; i++)
        if (records.items[i].state == PART_CLEAN && strcmp(records.items[i].path, path) == 0)
            part_remove_unused(tier->catalogue, records.items[i].id);
    part_records_free(&records);
}

void tier_share_room(struct tier *tier)
{
    tier->shares_room = true;
}

void tier_resume(struct tier *tier, bool drain, void (*each)(const char *path))
{
    struct part_records records;

    catalogue_parts(tier->catalogue, NULL, 0, &records);
    for (int i = 0; i < records.count; i++) {
        const struct part_record *record = &records.items[i];

        if (record->end && (record->state == PART_CLEAN || record->state == PART_DIRTY))
            each(record->path);
        if (drain && (record->state == PART_DIRTY || record->state == PART_DRAINED))
            chore_drain(tier->catalogue, record->id, record->path, record->stamp.inode);
    }
    part_records_free(&records);
}
