# What the scenarios with faults and forgeries run and preload.
check_PROGRAMS += test/tier/recorder
test_tier_recorder_CPPFLAGS = $(mpi_test_flags)
test_tier_recorder_LDADD = $(mpi_test_libraries)

preloaded_flags = -module -avoid-version -rpath /nowhere

check_LTLIBRARIES += test/tier/injector.la
test_tier_injector_la_SOURCES = \
    test/tier/injector/calls.c test/tier/injector/injector.c test/tier/injector/injector.h \
    test/tier/injector/origin.c
test_tier_injector_la_LDFLAGS = $(preloaded_flags)

if HAVE_UCX
check_LTLIBRARIES += test/tier/forger.la
test_tier_forger_la_SOURCES = test/tier/forger.c
test_tier_forger_la_CPPFLAGS = $(AM_CPPFLAGS) $(UCX_CFLAGS)
test_tier_forger_la_LDFLAGS = $(preloaded_flags)
test_tier_forger_la_LIBADD = $(UCX_LIBS)
endif
