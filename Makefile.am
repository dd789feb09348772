# One non-recursive build. Each included part lists the files of one product.

# The command and the library find each other by these relative paths, so an installed tree can be moved.
relative_path = $(shell realpath -m -s --relative-to='$(1)' '$(2)')

AM_CPPFLAGS = -D_GNU_SOURCE -include config.h -I$(top_srcdir)/src -I$(top_srcdir) \
	-DLEAKSCAN_BINDIR_FROM_LIBDIR='"$(call relative_path,$(libdir),$(bindir))"' \
	-DLEAKSCAN_LIBDIR_FROM_BINDIR='"$(call relative_path,$(bindir),$(libdir))"'
# A plain char is unsigned on aarch64. With one sign everywhere, what is tested on one CPU holds on the other.
AM_CFLAGS = -std=gnu11 -fsigned-char $(WARNING_CFLAGS)

bin_PROGRAMS =
check_PROGRAMS =
noinst_LIBRARIES =
TESTS =
CLEANFILES =
EXTRA_DIST =
pkgconfig_DATA =

include src/lsan.am
include src/libc/libc.am
include src/both.am
include src/command.am
include src/library.am
include src/pkgconfig.am
include src/package.am
include tests/library_tests.am
include tests/tests.am
