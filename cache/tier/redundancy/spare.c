/* Reads a part's bytes back from whatever protects it. */
#include "cache/tier/redundancy/guard.h"

#include "cache/tier/outlet.h"
#include "cache/tier/part_service.h"
#include "cache/tier/redundancy/parity.h"
#include "cache/tier/remote.h"
#include "cache/tier/tier.h"
#include "runtime/file_io.h"
#include "runtime/warn.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

/* Of the mirrors that answer, those count that lack the least. */
static void consider_mirror(struct spare *spare, const struct holder *mirror)
{
    struct message debt = {.kind = ASK_MIRROR_DEBT};
    struct segments extents = {0};
    int64_t syncs;

    if (remote_ask(mirror, &debt, NULL, NULL) || remote_extents(mirror, &extents, &syncs)) {
        segments_free(&extents);
        return;
    }
    int64_t more = debt.end - debt.start - extent_length(spare->debt);
    if (!spare->mirror_count || more < 0) {
        segments_free(&spare->extents);
        *spare = (struct spare){
            .extents = extents, .debt = {debt.start, debt.end}, .mirrors = spare->mirrors};
    } else {
        segments_free(&extents);
    }
    if (!spare->mirror_count || debt.start == debt.end)
        spare->mirrors[spare->mirror_count++] = *mirror;
}

int spare_open(struct spare *spare, const struct marker *marker, const struct holder *holder,
               const char *path)
{
    *spare = (struct spare){0};
    if (holder->protection == PROTECTION_PARITY)
        return parity_open(&spare->parity, marker, holder, path, &spare->extents);
    if (!(spare->mirrors = calloc((size_t)marker->guard_count + 1, sizeof *spare->mirrors)))
        return ENOMEM;
    for (int i = 0; i < marker->guard_count; i++)
        if (marker->guards[i].at.part == holder->part)
            consider_mirror(spare, &marker->guards[i].at);
    return spare->mirror_count ? 0 : ENODATA;
}

int spare_read(struct spare *spare, char *data, struct extent range)
{
    int error = spare->parity ? parity_read(spare->parity, data, range) : ENODATA;

    for (int i = 0; i < spare->mirror_count && error; i++)
        error = remote_read_raw(&spare->mirrors[i], data, range);
    return error;
}

void spare_close(struct spare *spare)
{
    parity_close(spare->parity);
    segments_free(&spare->extents);
    free(spare->mirrors);
}

/* ---- Mending a part of this node ---- */

static bool is_covered(struct part *part, struct extent extent)
{
    struct exposures exposures;
    bool covered = catalogue_exposures(part_catalogue(part), part_id(part), &exposures) == 0;

    for (int i = 0; i < exposures.written.count; i++)
        covered &= exposures.written.items[i].extent.end <= extent.start ||
                   extent.end <= exposures.written.items[i].extent.start;
    segments_free(&exposures.written);
    return covered;
}

static int read_pfs(const char *path, char *data, struct extent extent)
{
    int64_t got = 0;
    int file = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);

    if (file < 0)
        return errno;
    descriptor_drop_pages(file);
    int error = read_fully(file, data, extent.start, extent_length(extent), &got);
    close(file);
    return error || got == extent_length(extent) ? error : ENODATA;
}

static int fetch(const struct part_record *record, char *data, struct extent extent)
{
    struct marker marker = {0};
    struct spare spare = {0};
    char path[PATH_MAX];
    int error = outlet_check(record, NULL);

    if (!error && !(error = outlet_locate(record, path, NULL)) &&
        !(error = marker_open(&marker, path, record->stamp.inode, MARKER_READ, NULL))) {
        const struct holder *holder = marker_find(&marker, record->id);

        marker_unlock(&marker);
        if (!holder)
            error = ENOENT;
        else if (holder->protection == PROTECTION_PFS)
            error = read_pfs(path, data, extent);
        else if (!(error = spare_open(&spare, &marker, holder, path)))
            error = spare_read(&spare, data, extent);
    }
    spare_close(&spare);
    marker_close(&marker);
    return error;
}

bool spare_fetch(struct part *part, char *data, struct extent extent)
{
    struct part_record record;
    bool fetched = !catalogue_part(part_catalogue(part), part_id(part), true, &record) &&
                   record.state == PART_DIRTY && record.guarded && is_covered(part, extent) &&
                   !fetch(&record, data, extent);

    free(record.path);
    return fetched;
}

int spare_mend(struct part_gap *gap, struct part *part, char *data, struct extent extent, int error)
{
    bool mended = spare_fetch(part, data, extent);
    struct part_record record;

    (void)gap;
    if (catalogue_part(part_catalogue(part), part_id(part), true, &record) == 0 &&
        record.state == PART_DIRTY) {
        if (mended)
            warn_once("data of %s is damaged on node %s; reading it from its redundancy",
                      record.path, tier_node_name());
        else
            warn_once(
                "bytes %" PRId64 "-%" PRId64
                " of %s are damaged on node %s, and cannot be rebuilt; see `cistern recover` there",
                extent.start, extent.end - 1, record.path, tier_node_name());
    }
    free(record.path);
    return mended ? 0 : error;
}
