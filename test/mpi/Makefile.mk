# Programs of MPI test cases, one for each topic. test/run.py runs them.
check_LTLIBRARIES += test/mpi/libharness.la
test_mpi_libharness_la_SOURCES = \
    test/mpi/harness/cases.c \
    test/mpi/harness/files.c test/mpi/harness/files.h \
    test/mpi/harness/harness.c test/mpi/harness/harness.h \
    test/mpi/harness/pattern.c test/mpi/harness/pattern.h \
    test/mpi/harness/reports.c test/mpi/harness/reports.h \
    test/mpi/harness/stored.c test/mpi/harness/stored.h \
    test/mpi/harness/transfer.c test/mpi/harness/transfer.h
test_mpi_libharness_la_CPPFLAGS = $(mpi_test_flags)

mpi_test_flags = $(AM_CPPFLAGS) $(MPI_CFLAGS)
mpi_test_libraries = test/mpi/libharness.la $(MPI_LIBS) $(CJSON_LIBS)

check_PROGRAMS += \
    test/mpi/calls test/mpi/counters test/mpi/failures test/mpi/footprint test/mpi/linked \
    test/mpi/model test/mpi/opens test/mpi/scale test/mpi/settings \
    test/mpi/consistency test/mpi/migration test/mpi/visibility test/mpi/writeback

test_mpi_calls_CPPFLAGS = $(mpi_test_flags)
test_mpi_calls_LDADD = $(mpi_test_libraries)
test_mpi_counters_CPPFLAGS = $(mpi_test_flags)
test_mpi_counters_LDADD = $(mpi_test_libraries)
test_mpi_consistency_CPPFLAGS = $(mpi_test_flags)
test_mpi_consistency_LDADD = $(mpi_test_libraries)
test_mpi_migration_CPPFLAGS = $(mpi_test_flags)
test_mpi_migration_LDADD = $(mpi_test_libraries)
test_mpi_model_CPPFLAGS = $(mpi_test_flags)
test_mpi_model_LDADD = $(mpi_test_libraries)
test_mpi_opens_CPPFLAGS = $(mpi_test_flags)
test_mpi_opens_LDADD = $(mpi_test_libraries)
test_mpi_scale_CPPFLAGS = $(mpi_test_flags)
test_mpi_scale_LDADD = $(mpi_test_libraries)
test_mpi_settings_CPPFLAGS = $(mpi_test_flags)
test_mpi_settings_LDADD = $(mpi_test_libraries)
test_mpi_visibility_CPPFLAGS = $(mpi_test_flags)
test_mpi_visibility_LDADD = $(mpi_test_libraries)
test_mpi_writeback_CPPFLAGS = $(mpi_test_flags)
test_mpi_writeback_LDADD = $(mpi_test_libraries)

mpi_test_faults = test/mpi/harness/faults.c test/mpi/harness/faults.h

test_mpi_failures_SOURCES = test/mpi/failures.c $(mpi_test_faults)
test_mpi_failures_CPPFLAGS = $(mpi_test_flags)
test_mpi_failures_LDADD = $(mpi_test_libraries)
test_mpi_failures_LDFLAGS = -export-dynamic

test_mpi_footprint_SOURCES = test/mpi/footprint.c benchmarks/common/footprint.c $(mpi_test_faults)
test_mpi_footprint_CPPFLAGS = $(mpi_test_flags)
test_mpi_footprint_LDADD = $(mpi_test_libraries)
test_mpi_footprint_LDFLAGS = -export-dynamic

check_PROGRAMS += test/mpi/aside
test_mpi_aside_SOURCES = test/mpi/aside.c $(mpi_test_faults)
test_mpi_aside_CPPFLAGS = $(mpi_test_flags)
test_mpi_aside_LDADD = $(mpi_test_libraries)
test_mpi_aside_LDFLAGS = -export-dynamic

test_mpi_linked_CPPFLAGS = $(mpi_test_flags)
test_mpi_linked_LDADD = test/mpi/libharness.la libcistern.la $(MPI_LIBS) $(CJSON_LIBS)
test_mpi_linked_LDFLAGS = -no-install

check_PROGRAMS += test/mpi/transport
test_mpi_transport_CPPFLAGS = $(mpi_test_flags)
test_mpi_transport_LDADD = $(mpi_test_libraries)

# The model again, for more ranks.
check_PROGRAMS += test/mpi/model16
test_mpi_model16_SOURCES = test/mpi/model.c $(test_mpi_libharness_la_SOURCES)
test_mpi_model16_CPPFLAGS = $(mpi_test_flags) -DRANKS=16
test_mpi_model16_LDADD = $(MPI_LIBS) $(CJSON_LIBS)

if HAVE_HDF5
check_PROGRAMS += test/mpi/hdf5
test_mpi_hdf5_CPPFLAGS = $(mpi_test_flags) $(HDF5_CFLAGS)
test_mpi_hdf5_LDADD = $(HDF5_LIBS) $(mpi_test_libraries)
endif

# The program that the scenarios in test/tier direct.
check_PROGRAMS += test/tier/player
test_tier_player_SOURCES = test/tier/player.c $(mpi_test_faults)
test_tier_player_CPPFLAGS = $(mpi_test_flags)
test_tier_player_LDADD = $(mpi_test_libraries)
test_tier_player_LDFLAGS = -export-dynamic
