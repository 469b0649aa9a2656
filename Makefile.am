ACLOCAL_AMFLAGS = -I m4
AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir) $(CJSON_CFLAGS)
AM_CFLAGS = -std=c11 -pthread -Wall -Wextra $(WERROR)

bin_PROGRAMS =
noinst_PROGRAMS =
check_PROGRAMS =
check_LTLIBRARIES =
lib_LTLIBRARIES = libcistern.la
noinst_LTLIBRARIES = libbase.la libtier.la libnetwork.la test/testbed/yield.la

# Scripts and documents go into the tarball by pattern. `./dev distcheck` finds any that was missed.
distributed = *.md dev doc/* examples/* packaging/*-* packaging/*.in packaging/*/* \
    adio/*.map adio/romio.* adio/host/*.awk \
    benchmarks/*.py benchmarks/*/*.py test/*.py test/*/*.py test/*/*.bash test/*/*.sh test/install/*.c \
    test/testbed/cluster test/testbed/debian-* .clang-format .clang-tidy
EXTRA_DIST = $(wildcard $(addprefix $(srcdir)/, $(distributed)))

# Everything that needs no MPI. The library, the command and the unit tests share it.
libbase_la_SOURCES = \
    cache/page/access.c cache/page/dirty_map.c cache/page/dirty_map.h cache/page/frames.c \
    cache/page/frames.h cache/page/geometry.h cache/page/jobs.c cache/page/pattern.c \
    cache/page/pattern.h cache/page/protocol.c cache/page/protocol.h cache/page/read_ahead.c \
    cache/page/lending.c cache/page/loans.c cache/page/loans.h \
    cache/page/shard.h cache/pfs_store.c cache/store.h \
    lock/ascending.c lock/ascending.h lock/lock_table.c lock/lock_table.h \
    runtime/basics.h runtime/counters.h runtime/file_io.c runtime/file_io.h runtime/message.h \
    runtime/file_lock.c runtime/file_lock.h runtime/random.h runtime/stamp.c runtime/stamp.h \
    runtime/buffers.c runtime/buffers.h runtime/hash.h runtime/machine.c runtime/machine.h \
    runtime/shared_memory.c runtime/shared_memory.h runtime/workers.c runtime/workers.h
libbase_la_LIBADD = $(CJSON_LIBS)
include runtime/front.mk
include sched/Makefile.mk

include cache/tier/Makefile.mk

libnetwork_la_SOURCES = \
    runtime/agreement.c runtime/agreement.h runtime/io_thread.c runtime/io_thread.h \
    runtime/team.c runtime/team.h \
    runtime/transport.c runtime/transport.h runtime/transport_mpi.c runtime/transport_table.h
if HAVE_UCX
libnetwork_la_SOURCES += runtime/transport_ucx.c
endif
libnetwork_la_CPPFLAGS = $(AM_CPPFLAGS) $(MPI_CFLAGS) $(UCX_CFLAGS)
libnetwork_la_LIBADD = $(MPI_LIBS) $(UCX_LIBS)

libcistern_la_SOURCES = \
    adio/attach.c adio/background.c adio/data.c adio/driver.h adio/hints.c adio/hooks.h \
    adio/lifetime.c adio/operations.c \
    cache/page/batch.c cache/page/budget.c cache/page/bypass.c cache/page/collective.c \
    cache/page/control.c cache/page/errand.c cache/page/home.c cache/page/internal.h \
    cache/page/open.c cache/page/page_cache.h cache/page/request_locks.c cache/page/server.c \
    cache/page/borrower.c cache/page/gather.c cache/page/transfer.c \
    adio/host/datatype.c adio/host/errors.c adio/host/process.c \
    adio/host/profiling.c adio/host/version.c \
    adio/host/mpir_ext.h adio/host/mpl.h adio/host/romioconf.h
libcistern_la_CPPFLAGS = $(AM_CPPFLAGS) $(MPI_CFLAGS) \
    -I$(top_srcdir)/adio/host -isystem romio/adio/include
libcistern_la_LIBADD = libtier.la libnetwork.la libbase.la $(MPI_LIBS) -lm
libcistern_la_LDFLAGS = -version-info 0:0:0 -Wl,-z,defs -Wl,-Bsymbolic-functions \
    -Wl,--version-script=$(top_srcdir)/adio/exports.map \
    -Wl,--whole-archive,romio/libromio.a,--no-whole-archive
EXTRA_libcistern_la_DEPENDENCIES = romio/libromio.a adio/exports.map

# ROMIO is copied from MPICH's source, patched, and compiled without this project's warnings.
BUILT_SOURCES = romio/patched
romio/patched: adio/romio.patch adio/hooks.h adio/host/romioconf.h adio/host/mpl.h
	$(AM_V_GEN)rm -rf romio && mkdir romio && \
	    cp -R '$(MPICH_SOURCE)/src/mpi/romio/adio' '$(MPICH_SOURCE)/src/mpi/romio/mpi-io' romio && \
	    chmod -R u+w romio && patch -s -d romio -p1 <$(top_srcdir)/adio/romio.patch && touch $@
romio/libromio.a: romio/patched adio/romio.mk
	$(AM_V_GEN)$(MAKE) -s -C romio -f '$(abs_top_srcdir)/adio/romio.mk' CC='$(CC)' AR='$(AR)' \
	    ROMIO_FLAGS='$(CFLAGS) -D_GNU_SOURCE $(MPI_CFLAGS) -Iadio/include -Impi-io \
	    -I"$(abs_top_srcdir)" -I"$(abs_top_srcdir)/adio/host"'
clean-local:
	rm -rf romio sanitized $(manual_folder)

BUILT_SOURCES += mpi_calls.h
CLEANFILES = mpi_calls.h
mpi_calls.h: adio/host/calls.awk config.h
	$(AM_V_GEN)echo '#include <mpi.h>' | $(CC) $(MPI_CFLAGS) -E -P - | \
	    $(AWK) -f $(top_srcdir)/adio/host/calls.awk >$@.new && test -s $@.new && mv $@.new $@

test_testbed_yield_la_SOURCES = test/testbed/yield.c
test_testbed_yield_la_CPPFLAGS =
test_testbed_yield_la_LDFLAGS = -module -avoid-version -rpath /nowhere

include tools/Makefile.mk
include packaging/Makefile.mk
include benchmarks/Makefile.mk
include test/unit/Makefile.mk
include test/mpi/Makefile.mk
include test/tier/Makefile.mk
include test/simulation/Makefile.mk
include test/sanitize/Makefile.mk

dist-hook:
	cp -f $(top_srcdir)/$(CONFIGURE_SCRIPT) $(distdir)/configure
AM_DISTCHECK_CONFIGURE_FLAGS = --with-mpich-source='$(MPICH_SOURCE)' MPICC='$(MPICC)'

# The tests that need no root, no network and little time. `./dev test` runs them all.
check-local:
	PYTHONDONTWRITEBYTECODE=1 $(top_srcdir)/test/run.py --build . --quick
test-programs: $(check_LTLIBRARIES) $(check_PROGRAMS)
.PHONY: test-programs
