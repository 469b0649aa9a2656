AC_INIT([Cistern], [0.1.0], [], [cistern])
AC_CONFIG_SRCDIR([adio/romio.patch])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([m4])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
LT_INIT([disable-static pic-only])
PKG_PROG_PKG_CONFIG
PKG_INSTALLDIR

CISTERN_MPICH
AC_ARG_WITH([ucx], [AS_HELP_STRING([--without-ucx], [build with the MPI transport only])])
AS_CASE([$with_ucx],
    [no], [have_ucx=no],
    [yes], [PKG_CHECK_MODULES([UCX], [ucx >= 1.12], [have_ucx=yes])],
    [PKG_CHECK_MODULES([UCX], [ucx >= 1.12], [have_ucx=yes], [have_ucx=no])])
AM_CONDITIONAL([HAVE_UCX], [test $have_ucx = yes])
AS_IF([test $have_ucx = yes],
    [AC_DEFINE([HAVE_UCX], [1], [Whether the UCX transport is built.])
     transports="UCX and MPI"],
    [transports="MPI only, because this build is without UCX"])
PKG_CHECK_MODULES([CJSON], [libcjson])
PKG_CHECK_MODULES([SQLITE], [sqlite3 >= 3.35])
AC_CHECK_HEADER([uthash.h], [], [AC_MSG_ERROR([uthash.h was not found: install uthash-dev])])

PKG_CHECK_MODULES([HDF5], [hdf5-mpich], [have_hdf5=yes], [have_hdf5=no])
AM_CONDITIONAL([HAVE_HDF5], [test $have_hdf5 = yes])
PKG_CHECK_MODULES([CRITERION], [criterion], [have_criterion=yes], [have_criterion=no])
AM_CONDITIONAL([HAVE_CRITERION], [test $have_criterion = yes])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [make compiler warnings errors])])
AS_IF([test "$enable_werror" = yes], [AC_SUBST([WERROR], [-Werror])])

AC_CONFIG_FILES([Makefile cistern.pc])
AC_OUTPUT
AC_MSG_NOTICE([
  MPICH $mpich_version, with ROMIO from $MPICH_SOURCE
  transports between nodes: $transports
  HDF5 benchmarks and tests: $have_hdf5
  unit tests: $have_criterion])
