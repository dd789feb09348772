dnl The part of configure that concerns the C library. libleakscan.so and the command are built for the system's, which is
dnl glibc or musl. On a system with glibc, --with-musl adds libleakscan-musl.so.

dnl Before glibc 2.34 these are libraries of their own.
AC_SEARCH_LIBS([dlopen], [dl])
AC_SEARCH_LIBS([pthread_create], [pthread])

dnl musl has no macro of its own, but only its headers note each type that they define.
m4_define([LEAKSCAN_MUSL_PROGRAM], [AC_LANG_PROGRAM([[#include <stdio.h>
#ifndef __DEFINED_FILE
#error not musl
#endif]])])

AC_CACHE_CHECK([for the system's C library], [leakscan_cv_libc],
               [AC_COMPILE_IFELSE([LEAKSCAN_MUSL_PROGRAM], [leakscan_cv_libc=musl], [leakscan_cv_libc=glibc])])

AC_ARG_WITH([musl], [AS_HELP_STRING([--with-musl], [also build the library for programs that are linked with musl])],
            [], [with_musl=no])
AC_ARG_VAR([MUSL_CC], [C compiler for --with-musl (default: musl-gcc)])

AS_IF([test "$CPU" != x86_64 && { test "$with_musl" != no || test "$leakscan_cv_libc" = musl; }],
      [AC_MSG_ERROR([leakscan supports musl only on x86-64, and this host is $host])])

AS_IF([test "$leakscan_cv_libc" = musl], [
    with_musl=no
    library_for_glibc=libleakscan-glibc.so library_for_musl=libleakscan.so
    LIBC_CPPFLAGS='$(musl_cppflags)'
], [
    library_for_glibc=libleakscan.so library_for_musl=libleakscan-musl.so
])
AC_DEFINE_UNQUOTED([LIBRARY_FOR_GLIBC], ["$library_for_glibc"], [The library that a program with glibc preloads.])
AC_DEFINE_UNQUOTED([LIBRARY_FOR_MUSL], ["$library_for_musl"], [The library that a program with musl preloads.])
AC_SUBST([LIBC_CPPFLAGS])

AS_IF([test "$with_musl" != no], [
    AC_CHECK_PROGS([MUSL_CC], [musl-gcc])
    AS_IF([test -z "$MUSL_CC"],
          [AC_MSG_ERROR([--with-musl needs musl-gcc; on Debian and Ubuntu, install musl-tools, or set MUSL_CC])])

    dnl musl-gcc does not search the system's headers, among which are the kernel's.
    AC_MSG_CHECKING([for the kernel's headers])
    MUSL_KERNEL_CPPFLAGS=$(printf '#include <%s>\n' linux/filter.h asm/unistd.h | $CC $CPPFLAGS -E -x c - 2>/dev/null |
        sed -n -E 's,^# 1 "(.*)/(linux/filter|asm/unistd)\.h".*,-idirafter \1,p' | sort -u | paste -s -d ' ' -)
    AC_MSG_RESULT([$MUSL_KERNEL_CPPFLAGS])

    AC_MSG_CHECKING([whether $MUSL_CC builds programs with musl])
    saved_cc=$CC saved_libs=$LIBS
    CC="$MUSL_CC $MUSL_KERNEL_CPPFLAGS -include linux/filter.h" LIBS=
    AC_LINK_IFELSE([LEAKSCAN_MUSL_PROGRAM], [AC_MSG_RESULT([yes])], [
        AC_MSG_RESULT([no])
        AC_MSG_ERROR([--with-musl needs a compiler for musl, and $MUSL_CC with these flags is none; see config.log])])
    CC=$saved_cc LIBS=$saved_libs
])
AC_SUBST([MUSL_KERNEL_CPPFLAGS])

AM_CONDITIONAL([LIBC_IS_MUSL], [test "$leakscan_cv_libc" = musl])
AM_CONDITIONAL([WITH_MUSL], [test "$with_musl" != no])
