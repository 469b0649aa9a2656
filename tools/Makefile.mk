## The cistern command. It must not link MPI.
bin_PROGRAMS += cistern
cistern_SOURCES = \
	tools/command.c tools/command.h \
	tools/info.c \
	tools/library.c tools/library.h \
	tools/main.c \
	tools/run.c
cistern_LDADD = libbase.la $(CJSON_LIBS)

## A header, not a flag, so that configuring with another prefix rebuilds the command.
BUILT_SOURCES += libdir.h
MOSTLYCLEANFILES = libdir.h
libdir.h: Makefile
	$(AM_V_GEN)echo '#define CISTERN_LIBDIR "$(libdir)"' >$@

EXTRA_DIST += test/tools/common.bash test/tools/info.sh test/tools/run.sh test/tools/usage.sh
