if HAVE_CRITERION
check_PROGRAMS += test/unit/unit
test_unit_unit_SOURCES =
test_unit_unit_CFLAGS = $(AM_CFLAGS) $(MPI_CFLAGS) $(CRITERION_CFLAGS)
test_unit_unit_LDADD = libtier.la libnetwork.la libbase.la $(CRITERION_LIBS)
include test/unit/front.mk
include test/unit/cache.mk
include test/unit/sched.mk
include test/unit/tier.mk
endif
