/* Takes one part out of a tier, if nothing is lost by that or the user consents. */
#include "cache/tier/internal.h"

#include "cache/tier/redundancy/guard.h"

#include <errno.h>

static int evict_guard(struct tier *tier, int64_t id, struct consent consent, struct fault *fault)
{
    int error = guard_remove(tier->catalogue, id, consent.loss ? GUARD_ORPHANED : GUARD_OBSOLETE);

    if (error == EBUSY)
        return fault_say(fault, error, "it guards data that another node has not drained");
    return error ? fault_system(fault, error, "the tier in %s", catalogue_folder(tier->catalogue))
                 : 0;
}

/* Consent to a loss does not reach damaged bytes that guards may yet make good. */
int tier_evict(struct tier *tier, int64_t id, struct consent consent, struct progress *progress,
               struct fault *fault)
{
    struct part_record record;
    struct part *part;

    if (part_is_in_use(tier->catalogue, id))
        return fault_say(fault, EBUSY, "it is open");
    bool known = catalogue_part(tier->catalogue, id, false, &record) == 0;
    if (part_is_guard(&record))
        return evict_guard(tier, id, consent, fault);
    if (consent.loss && record.family == IN_TRANSIT)
        return fault_say(
            fault, EBUSY,
            "it is moving between nodes; `cistern recover` ends a move that was cut off");

    int undrained = drain_part(tier->catalogue, id,
                               (struct consent){.loss = consent.loss && known && !record.guarded},
                               progress, fault);
    if (undrained && !(consent.loss && undrained == ESTALE))
        return undrained;
    int error = part_open(tier->catalogue, id, USE_EXCLUSIVE, &part, &record);
    if (!error && !undrained && (record.state == PART_DIRTY || record.state == PART_DRAINED))
        error = EBUSY;
    if (!error && undrained)
        drain_leave_marker(&record, NULL);
    if (!error)
        error = part_remove(part);
    part_close(part);
    if (error == EBUSY)
        return fault_say(fault, error, "it is open");
    return error && error != ENOENT
               ? fault_system(fault, error, "the tier in %s", catalogue_folder(tier->catalogue))
               : 0;
}
