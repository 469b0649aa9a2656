AC_INIT([Cistern], [0.1.0], [], [cistern])
AC_CONFIG_SRCDIR([adio/romio.patch])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([m4])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
LT_INIT([disable-static pic-only])
PKG_PROG_PKG_CONFIG
PKG_INSTALLDIR

CISTERN_MPICH
CISTERN_OPTIONAL([ucx], [UCX], [ucx >= 1.12], [the UCX transport])
CISTERN_OPTIONAL([isal], [ISAL], [libisal], [checksums and parity])
CISTERN_OPTIONAL([fuse], [FUSE], [fuse3 >= 3.12], [cistern mount])
PKG_CHECK_MODULES([CJSON], [libcjson])
PKG_CHECK_MODULES([SQLITE], [sqlite3 >= 3.35])
AC_CHECK_HEADER([uthash.h], [], [AC_MSG_ERROR([uthash.h was not found: install uthash-dev])])

CISTERN_OPTIONAL([hdf5], [HDF5], [hdf5-mpich], [the HDF5 benchmarks and tests])
CISTERN_OPTIONAL([criterion], [CRITERION], [criterion], [the unit tests])

AC_CHECK_PROG([have_patch], [patch], [yes])
AS_IF([test -z "$have_patch"], [AC_MSG_ERROR([the patch command was not found: install patch])])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [make compiler warnings errors])])
AS_IF([test "$enable_werror" = yes], [AC_SUBST([WERROR], [-Werror])])

# In a clone, `configure` is a stand-in that makes this script under another name.
AC_SUBST([CONFIGURE_SCRIPT], [$as_me])
AS_IF([test "$as_me" != configure], [AUTOCONF="$AUTOCONF --output=$as_me && touch configure"])

AC_CONFIG_FILES([Makefile cistern.pc:packaging/cistern.pc.in])
AC_OUTPUT
AC_MSG_NOTICE([Cistern $PACKAGE_VERSION will be installed in $prefix
  for MPICH $mpich_version, with the ROMIO of $romio_version from $MPICH_SOURCE$cistern_summary])
