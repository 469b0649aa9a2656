## The cistern command.
bin_PROGRAMS += cistern
cistern_SOURCES = \
	tools/command.c tools/command.h \
	tools/flush.c tools/flush.h \
	tools/holdings.c tools/holdings.h \
	tools/info.c \
	tools/info/check.c tools/info/check.h tools/info/check_mpi.c tools/info/check_tier.c \
	tools/info/check_transport.c tools/info/probe.c tools/info/probe.h \
	tools/library.c tools/library.h \
	tools/main.c \
	tools/meter.c tools/meter.h \
	tools/mount.c \
	tools/nodes.c tools/nodes.h \
	tools/place.c \
	tools/recover.c \
	tools/report.c \
	tools/report/advice.c tools/report/advice.h tools/report/chart.c tools/report/chart.h \
	tools/report/facts.c tools/report/facts.h tools/report/figure.c tools/report/figure.h \
	tools/report/opening.c tools/report/opening.h tools/report/plots.c tools/report/plots.h \
	tools/report/print.h tools/report/print_page.c tools/report/print_text.c \
	tools/report/reader.c tools/report/reader.h tools/report/summary.c tools/report/summary.h \
	tools/selection.c tools/selection.h \
	tools/simulate.c \
	tools/stage.c \
	tools/status.c tools/status.h \
	tools/visit.c tools/visit.h \
	tools/run.c
cistern_CPPFLAGS = $(AM_CPPFLAGS) $(MPI_CFLAGS)
cistern_LDADD = libtier.la libnetwork.la libbase.la $(CJSON_LIBS) $(MPI_LIBS)
if HAVE_FUSE
cistern_SOURCES += \
	tools/mount/attributes.c tools/mount/directory.c tools/mount/folders.c tools/mount/gate.c \
	tools/mount/inodes.c tools/mount/internal.h tools/mount/locks.c tools/mount/names.c \
	tools/mount/open_file.c tools/mount/operations.c tools/mount/peers.c tools/mount/session.c \
	tools/mount/session.h tools/mount/attachment.c tools/mount/open_file.h tools/mount/runs.c \
	tools/mount/windows.c
cistern_CPPFLAGS += $(FUSE_CFLAGS)
cistern_LDADD += $(FUSE_LIBS)
endif

## A header, not a flag, so that configuring with another prefix rebuilds the command.
BUILT_SOURCES += libdir.h
MOSTLYCLEANFILES = libdir.h
libdir.h: Makefile
	$(AM_V_GEN)echo '#define CISTERN_LIBDIR "$(libdir)"' >$@

check_PROGRAMS += test/tools/reader
test_tools_reader_CPPFLAGS = $(AM_CPPFLAGS) $(MPI_CFLAGS)
test_tools_reader_LDADD = $(MPI_LIBS)
