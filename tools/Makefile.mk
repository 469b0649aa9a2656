## The cistern command. It must not link MPI.
bin_PROGRAMS += cistern
cistern_SOURCES = \
	tools/command.c tools/command.h \
	tools/info.c \
	tools/library.c tools/library.h \
	tools/main.c \
	tools/run.c
cistern_CPPFLAGS = $(AM_CPPFLAGS) $(CJSON_CFLAGS) -DCISTERN_LIBDIR='"$(libdir)"'
cistern_LDADD = libbase.la $(CJSON_LIBS)

EXTRA_DIST += test/tools/common.bash test/tools/info.sh test/tools/run.sh test/tools/usage.sh
