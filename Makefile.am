ACLOCAL_AMFLAGS = -I m4
AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir) $(CJSON_CFLAGS)
AM_CFLAGS = -std=c11 -pthread -Wall -Wextra $(WERROR)

bin_PROGRAMS =
noinst_PROGRAMS =
check_PROGRAMS =
check_LTLIBRARIES =
lib_LTLIBRARIES = libcistern.la
noinst_LTLIBRARIES = libbase.la test/testbed/yield.la
pkgconfig_DATA = cistern.pc
EXTRA_DIST = README.md dev doc adio/exports.map adio/romio.mk adio/romio.patch test/testbed

# Everything that needs no MPI. The library, the command and the unit tests share it.
libbase_la_SOURCES = runtime/counters.h
libbase_la_LIBADD = $(CJSON_LIBS)
include runtime/front.mk

libcistern_la_SOURCES = \
    adio/attach.c adio/hooks.h \
    adio/host/datatype.c adio/host/errors.c adio/host/process.c \
    adio/host/mpir_ext.h adio/host/mpl.h adio/host/romioconf.h
libcistern_la_CPPFLAGS = $(AM_CPPFLAGS) $(MPI_CFLAGS) $(UCX_CFLAGS) \
    -I$(top_srcdir)/adio/host -isystem romio/adio/include
libcistern_la_LIBADD = libbase.la $(MPI_LIBS) $(UCX_LIBS) -lm
libcistern_la_LDFLAGS = -version-info 0:0:0 -Wl,-z,defs \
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
	rm -rf romio

test_testbed_yield_la_SOURCES = test/testbed/yield.c
test_testbed_yield_la_CPPFLAGS =
test_testbed_yield_la_LDFLAGS = -module -avoid-version -rpath /nowhere

include tools/Makefile.mk
include benchmarks/Makefile.mk
include test/unit/Makefile.mk
include test/mpi/Makefile.mk
