/* The inside of a tier_file, shared by the files that open it, close it and move its bytes.
 *
 * A read takes each byte from the first of these that has it:
 *
 *     own        this open's part on this node, as the catalogue shows it now
 *     undrained  the other parts on the marker, as of the last refresh
 *     base       this node's clean copy of what the PFS holds
 *     copies     the clean copies on the open's other nodes, as of the open
 *     the PFS    and then the byte is added to the base
 *
 * It need not know what this open has written on other nodes: the page cache reads a stripe only
 * through the node that stored it.
 *
 * A write to undrained bytes goes to the part that has them (invariant 1 of tier.h). Any other goes
 * to the own part if that is dirty and has room, or else to the PFS. */
#ifndef CISTERN_CACHE_TIER_TIER_STORE_H
#define CISTERN_CACHE_TIER_TIER_STORE_H

#include "cache/tier/internal.h"
#include "cache/tier/tier_file.h"
#include "cache/tier/view.h"

/* A process's writes to the PFS from one sync to the next, as the file's change times before the
 * first and after the last. A gap between all ranks' bursts shows somebody else's write. */
enum { MOST_BURSTS = 16 };
struct bursts {
    int64_t count; /* more than MOST_BURSTS if they could not all be noted */
    struct extent each[MOST_BURSTS];
};

/* What a leader tells all ranks at the open. */
enum { MOST_SHARED_EXTENTS = 65536 };
struct node_card {
    struct holder holder; /* the node, and its own part */
    int64_t base;
    int base_extents;
};

struct tier_file {
    struct store store;
    struct tier_file_options options;
    struct counters *counters;
    int descriptor;
    char *path;
    struct stamp opened; /* the file's stamp at the open */
    bool found_marker;   /* ...and whether it had a marker */
    struct stamp
        made_marker; /* the stamp of a marker that this open made, if any change would show in it */
    bool leads;      /* this rank acts for its node */
    bool deferred;   /* the own part is dirty */
    bool redundant;  /* ...and must have guards */
    struct marker presence; /* on rank 0, shows that a redundant open is alive */

    struct tier *tier; /* or NULL */
    struct stats_decision verdict;
    struct node_card *cards;     /* by node */
    struct segment *extent_room; /* during the open */
    struct part *own, *base;     /* either may be NULL */
    struct part **pins;          /* undrained parts of this node, kept from eviction */
    int pin_count;

    /* Shared while bytes move; exclusive to load the view or to end a touch. */
    pthread_rwlock_t lock;
    struct view undrained, copies;
    int64_t loaded_at;
    bool marked;       /* the file had a marker then */
    bool base_is_true; /* the PFS has not changed since the open */
    bool own_is_true;  /* a clean own part can be read: nobody else may have written since */

    atomic_bool unsynced, overwrote_others, asked_status;
    _Atomic int64_t ask_for_room_at;

    pthread_mutex_t touch_mutex; /* guards these three */
    bool touching;               /* the PFS has been written since the last sync */
    struct marker touch;
    struct bursts bursts;
};

void tier_store_init(struct tier_file *file);

/* Needs the lock exclusively, unless the file is still being opened. */
int tier_store_load(struct tier_file *file, struct fault *fault);

/* Comes before every change to the PFS, with the lock held. */
int touch_begin(struct tier_file *file);

/* With the lock held exclusively, once the server has all that was written. */
int touch_end(struct tier_file *file);

/* ---- tier_writers.c ---- */

/* Names every node's own part on the marker, before any of them holds a byte. */
int writers_enlist(struct tier_file *file, struct fault *fault);

/* Tells the marker that this open no longer writes, and gives its family. */
int writers_sign_off(struct tier_file *file, int64_t *family, struct fault *fault);

/* ---- tier_guards.c ---- */

/* Collective. Sets `redundant`; or, if there are too few nodes, has the file drained at close. */
void guards_choose(struct tier_file *file);

/* On rank 0, for an open that writes: whether what a view shows must first go to the PFS. */
bool guards_need_drain(const struct tier_file *file, const struct view *view);

/* After a write to the own part. */
void guards_note_write(const struct tier_file *file, int64_t length);

/* Protects what has been written to the own part, or only promises that the caller will. */
int guards_commit(struct tier_file *file, bool *promised);

/* On a leader, after a lazy close: turns the mirrors into parity, if that is wanted. */
void guards_fold(struct tier_file *file, int64_t family);

/* ---- tier_open.c and tier_close.c ---- */

/* Accepts NULL. */
void tier_file_free(struct tier_file *file);

/* The number of the team's node that a holder is on, or -1. */
int holder_node(const struct tier_file *file, const struct holder *holder);

/* Drains a part on any node, unless it is open for writing. */
int drain_holder(const struct tier_file *file, const struct holder *holder, struct fault *fault);

#endif
