AC_PREREQ([2.69])
AC_INIT([leakscan], [0.1.0])
AC_CONFIG_SRCDIR([src/common/handoff.h])
AC_CONFIG_AUX_DIR([.aux])
AC_CONFIG_HEADERS([config.h])
AC_CANONICAL_HOST
AM_INIT_AUTOMAKE([1.14 foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_PROG_CXX
AM_PROG_AS
: "${AR_FLAGS=cr}"
AM_PROG_AR
AC_SUBST([ARFLAGS], ["$AR_FLAGS"])
AC_PROG_RANLIB
AC_CHECK_TOOL([READELF], [readelf])
AC_CHECK_TOOL([OBJCOPY], [objcopy])
AC_PROG_LN_S
AC_ARG_VAR([CC_FOR_BUILD], [C compiler for the program that writes the man page, when cross-compiling])
AS_IF([test "$cross_compiling" = yes], [: "${CC_FOR_BUILD=cc}"], [: "${CC_FOR_BUILD=$CC}"])
PKG_PROG_PKG_CONFIG

AS_CASE([$host], [x86_64-*linux*], [CPU=x86_64], [aarch64-*linux*], [CPU=aarch64],
        [AC_MSG_ERROR([leakscan runs on Linux on x86-64 and aarch64, and this host is $host])])
AC_SUBST([CPU])
AM_CONDITIONAL([CPU_IS_X86_64], [test "$CPU" = x86_64])
AM_CONDITIONAL([CPU_IS_AARCH64], [test "$CPU" = aarch64])

m4_include([src/libc/libc.m4])

AS_IF([test "$leakscan_cv_libc" != musl], [PKG_CHECK_MODULES([LIBUNWIND], [libunwind-generic])])
PKG_CHECK_MODULES([LIBDW], [libdw libelf])
PKG_CHECK_MODULES([JANSSON], [jansson])
PKG_CHECK_MODULES([ZLIB], [zlib])
PKG_CHECK_MODULES([ZSTD], [libzstd])
PKG_CHECK_MODULES([LZMA], [liblzma])
AC_CHECK_LIB([iberty], [cplus_demangle], [AC_SUBST([DEMANGLER_LIBS], [-liberty])],
             [AC_MSG_ERROR([libiberty is missing; on Debian and Ubuntu, install libiberty-dev])])
PKG_CHECK_MODULES([CHECK], [check], [have_check=yes], [have_check=no])
AM_CONDITIONAL([HAVE_CHECK], [test "$have_check" = yes])

AC_CACHE_CHECK([whether programs run under AddressSanitizer and UBSan], [leakscan_cv_sanitizers], [
    saved_cflags=$CFLAGS
    CFLAGS="$CFLAGS -fsanitize=address,undefined"
    AC_RUN_IFELSE([AC_LANG_PROGRAM()], [leakscan_cv_sanitizers=yes], [leakscan_cv_sanitizers=no],
                  [leakscan_cv_sanitizers=no])
    CFLAGS=$saved_cflags])
AS_IF([test "$leakscan_cv_sanitizers" = yes],
      [SANITIZER_CFLAGS="-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer"])
AC_SUBST([SANITIZER_CFLAGS])

WARNING_CFLAGS="-Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wformat=2 -Wundef -Wvla"
AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat compiler warnings as errors])])
AS_IF([test "$enable_werror" = yes], [WARNING_CFLAGS="$WARNING_CFLAGS -Werror"])
AC_SUBST([WARNING_CFLAGS])

dnl Where the loader looks without being told to, by ld.so.conf or otherwise. It lists them since glibc 2.33.
AC_CACHE_CHECK([for the loader's system directories], [leakscan_cv_system_libdirs], [
    loader=$($READELF -l /bin/sh 2>/dev/null | sed -n 's/.*interpreter: \(.*\).$/\1/p')
    AS_IF([test "$cross_compiling" != yes], [
        leakscan_cv_system_libdirs=$("$loader" --help 2>/dev/null |
                                     sed -n 's/^ *\(.*\) (system search path)$/\1/p' | paste -s -d ' ' -)])
    AS_IF([test -z "$leakscan_cv_system_libdirs"], [
        multiarch=$($CC -print-multiarch 2>/dev/null)
        AS_IF([test -n "$multiarch"], [leakscan_cv_system_libdirs="/lib/$multiarch /usr/lib/$multiarch /lib /usr/lib"],
              [leakscan_cv_system_libdirs="/lib64 /usr/lib64"])])])
AC_SUBST([SYSTEM_LIBDIRS], ["$leakscan_cv_system_libdirs"])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
