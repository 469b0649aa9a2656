# CISTERN_OPTIONAL(name, PREFIX, pkg-config module, what it gives)
#
# A library that the build can do without. Offers --with-name and --without-name, and sets PREFIX_CFLAGS,
# PREFIX_LIBS, HAVE_PREFIX for both automake and C (0 or 1), and a line of $cistern_summary.
AC_DEFUN([CISTERN_OPTIONAL], [
AC_ARG_WITH([$1], [AS_HELP_STRING([--without-$1], [leave out $4])])
AS_CASE([$with_$1],
    [no], [have=0 verdict="no, because of --without-$1"],
    [yes], [PKG_CHECK_MODULES([$2], [$3], [have=1 verdict=yes])],
    [PKG_CHECK_MODULES([$2], [$3], [have=1 verdict=yes],
        [have=0 verdict="no, because pkg-config does not find $3"])])
AM_CONDITIONAL([HAVE_$2], [test $have = 1])
AC_DEFINE_UNQUOTED([HAVE_$2], [$have], [Whether the build has $4.])
cistern_summary="$cistern_summary
  $2, for $4: $verdict"
])
