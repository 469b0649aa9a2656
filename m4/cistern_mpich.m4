# CISTERN_MPICH
# Finds MPICH, even where mpicc belongs to another MPI, and the source that ROMIO is taken from.
#
# The library replaces all of libmpich's ROMIO. The two share only the public interface, and the
# place of the cookie and the error handler in a file's structure, which MPICH 4.0 to 4.2 agree on.
# So one ROMIO, with one patch, serves them all.
AC_DEFUN([CISTERN_MPICH], [
AC_ARG_VAR([MPICC], [MPICH's compiler wrapper, asked for its flags])
AC_ARG_VAR([MPI_CFLAGS], [C compiler flags for MPICH, in place of the wrapper's])
AC_ARG_VAR([MPI_LIBS], [linker flags for MPICH, in place of the wrapper's])
AC_CHECK_PROGS([MPICC], [mpicc.mpich mpichcc mpicc])
AS_IF([test -z "$MPI_LIBS" && test -n "$MPICC"], [
  for word in `$MPICC -show 2>/dev/null`; do
    AS_CASE([$word],
      [-I*], [MPI_CFLAGS="$MPI_CFLAGS $word"],
      [-L*|-l*|-Wl,-rpath*|-Wl,/*], [MPI_LIBS="$MPI_LIBS $word"])
  done])

AC_MSG_CHECKING([the version of MPICH])
mpich_version=`echo '#include <mpi.h>' | $CC $MPI_CFLAGS -E -dM - 2>/dev/null |
  sed -n 's/^#define MPICH_VERSION "\(.*\)"$/\1/p'`
AC_MSG_RESULT([${mpich_version:-none}])
AS_CASE([$mpich_version],
  [""], [AC_MSG_ERROR([MPICH was not found: install libmpich-dev, or set MPICC to its mpicc])],
  [4.0*|4.1*|4.2*], [],
  [AC_MSG_ERROR([Cistern supports MPICH 4.0 to 4.2, and this is $mpich_version])])
AC_DEFINE_UNQUOTED([HOST_MPICH_VERSION], ["$mpich_version"], [The MPICH that the build is for.])

AC_ARG_WITH([mpich-source],
  [AS_HELP_STRING([--with-mpich-source=DIR], [the unpacked source of MPICH 4.0, for its ROMIO])])
AS_IF([test ! -f "$with_mpich_source/src/mpi/romio/adio/include/adio.h"],
  [AC_MSG_ERROR([give --with-mpich-source=DIR, the unpacked source of MPICH 4.0.2])])
romio_version=`sed -n 's/^m4@&t@_define(.MPICH_VERSION_m4.,.\(.*\).).*/\1/p' "$with_mpich_source/maint/version.m4"`
AS_CASE([$romio_version], [4.0*], [],
  [AC_MSG_ERROR([$with_mpich_source has MPICH $romio_version; give the source of 4.0.2, whichever MPICH is installed])])
AC_DEFINE_UNQUOTED([ROMIO_MPICH_VERSION], ["$romio_version"], [The MPICH that ROMIO comes from.])
AC_SUBST([MPICH_VERSION], [$mpich_version])
AC_SUBST([MPICH_SOURCE], [`cd "$with_mpich_source" && pwd`])
])
