## The file tier. The library, the command and the unit tests share it.
libtier_la_SOURCES = \
    cache/tier/catalogue.c cache/tier/catalogue.h cache/tier/catalogue_exposures.c \
    cache/tier/catalogue_extents.c cache/tier/catalogue_parts.c cache/tier/catalogue_private.h \
    cache/tier/checked_file.c cache/tier/checked_file.h cache/tier/chores.c cache/tier/closed_files.c \
    cache/tier/closed_files.h cache/tier/copies.c cache/tier/database.c cache/tier/database.h \
    cache/tier/drain.c cache/tier/evict.c cache/tier/handover.c cache/tier/internal.h \
    cache/tier/losses.c cache/tier/losses.h cache/tier/marker.c cache/tier/marker.h \
    cache/tier/marker_format.c cache/tier/outlet.c cache/tier/outlet.h cache/tier/part.c \
    cache/tier/part.h cache/tier/part_service.c cache/tier/part_service.h cache/tier/redundancy/cover.c \
    cache/tier/redundancy/erasure.c cache/tier/redundancy/erasure.h cache/tier/redundancy/fold.c \
    cache/tier/redundancy/guard.h cache/tier/redundancy/keeping.c cache/tier/redundancy/manifest.c \
    cache/tier/redundancy/manifest.h cache/tier/redundancy/parity.h cache/tier/redundancy/rebuild.c \
    cache/tier/redundancy/rebuild.h cache/tier/redundancy/spare.c cache/tier/redundancy/unfold.c \
    cache/tier/remote.c cache/tier/remote.h cache/tier/room.c cache/tier/stage.c cache/tier/tier.c \
    cache/tier/tier.h cache/tier/tier_close.c cache/tier/tier_file.h cache/tier/tier_guards.c \
    cache/tier/tier_homes.c cache/tier/tier_job.c cache/tier/tier_open.c cache/tier/tier_store.c \
    cache/tier/tier_store.h cache/tier/tier_touch.c cache/tier/tier_writers.c cache/tier/view.c \
    cache/tier/view.h
libtier_la_CPPFLAGS = $(AM_CPPFLAGS) $(MPI_CFLAGS) $(SQLITE_CFLAGS) $(ISAL_CFLAGS)
libtier_la_LIBADD = $(SQLITE_LIBS) $(ISAL_LIBS)
