# Programs of MPI test cases, one for each topic. test/run.py runs them.
check_LTLIBRARIES += test/mpi/libharness.la
test_mpi_libharness_la_SOURCES = \
    test/mpi/harness/files.c test/mpi/harness/files.h \
    test/mpi/harness/harness.c test/mpi/harness/harness.h \
    test/mpi/harness/pattern.c test/mpi/harness/pattern.h \
    test/mpi/harness/reports.c test/mpi/harness/reports.h \
    test/mpi/harness/stored.c test/mpi/harness/stored.h \
    test/mpi/harness/transfer.c test/mpi/harness/transfer.h
test_mpi_libharness_la_CPPFLAGS = $(mpi_test_flags)

mpi_test_flags = $(AM_CPPFLAGS) $(MPI_CFLAGS)
mpi_test_libraries = test/mpi/libharness.la $(MPI_LIBS) $(CJSON_LIBS)

check_PROGRAMS += test/mpi/calls
test_mpi_calls_SOURCES = test/mpi/calls.c
test_mpi_calls_CPPFLAGS = $(mpi_test_flags)
test_mpi_calls_LDADD = $(mpi_test_libraries)

check_PROGRAMS += test/mpi/counters
test_mpi_counters_SOURCES = test/mpi/counters.c
test_mpi_counters_CPPFLAGS = $(mpi_test_flags)
test_mpi_counters_LDADD = $(mpi_test_libraries)

check_PROGRAMS += test/mpi/failures
test_mpi_failures_SOURCES = test/mpi/failures.c test/mpi/harness/faults.c test/mpi/harness/faults.h
test_mpi_failures_CPPFLAGS = $(mpi_test_flags)
test_mpi_failures_LDADD = $(mpi_test_libraries)
test_mpi_failures_LDFLAGS = -export-dynamic

check_PROGRAMS += test/mpi/footprint
test_mpi_footprint_SOURCES = test/mpi/footprint.c
test_mpi_footprint_CPPFLAGS = $(mpi_test_flags)
test_mpi_footprint_LDADD = $(mpi_test_libraries)

check_PROGRAMS += test/mpi/model
test_mpi_model_SOURCES = test/mpi/model.c
test_mpi_model_CPPFLAGS = $(mpi_test_flags)
test_mpi_model_LDADD = $(mpi_test_libraries)

check_PROGRAMS += test/mpi/opens
test_mpi_opens_SOURCES = test/mpi/opens.c
test_mpi_opens_CPPFLAGS = $(mpi_test_flags)
test_mpi_opens_LDADD = $(mpi_test_libraries)

check_PROGRAMS += test/mpi/scale
test_mpi_scale_SOURCES = test/mpi/scale.c
test_mpi_scale_CPPFLAGS = $(mpi_test_flags)
test_mpi_scale_LDADD = $(mpi_test_libraries)

check_PROGRAMS += test/mpi/settings
test_mpi_settings_SOURCES = test/mpi/settings.c
test_mpi_settings_CPPFLAGS = $(mpi_test_flags)
test_mpi_settings_LDADD = $(mpi_test_libraries)

check_PROGRAMS += test/mpi/visibility
test_mpi_visibility_SOURCES = test/mpi/visibility.c
test_mpi_visibility_CPPFLAGS = $(mpi_test_flags)
test_mpi_visibility_LDADD = $(mpi_test_libraries)

check_PROGRAMS += test/mpi/writeback
test_mpi_writeback_SOURCES = test/mpi/writeback.c
test_mpi_writeback_CPPFLAGS = $(mpi_test_flags)
test_mpi_writeback_LDADD = $(mpi_test_libraries)

check_PROGRAMS += test/mpi/linked
test_mpi_linked_SOURCES = test/mpi/linked.c
test_mpi_linked_CPPFLAGS = $(mpi_test_flags)
test_mpi_linked_LDADD = libcistern.la $(mpi_test_libraries)
test_mpi_linked_LDFLAGS = -no-install

if HAVE_HDF5
check_PROGRAMS += test/mpi/hdf5
test_mpi_hdf5_SOURCES = test/mpi/hdf5.c
test_mpi_hdf5_CPPFLAGS = $(mpi_test_flags) $(HDF5_CFLAGS)
test_mpi_hdf5_LDADD = $(HDF5_LIBS) $(mpi_test_libraries)
endif

EXTRA_DIST += test/run.py test/catalogue.py
