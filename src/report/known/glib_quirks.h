/* glib_quirks: GLib notices valgrind and behaves differently under it. This makes up for what it does not tell us.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_KNOWN_GLIB_QUIRKS_H
#define LEAKSCAN_REPORT_KNOWN_GLIB_QUIRKS_H

#include "report/symbols/symbolizer.h"

/* GLib puts a count in front of a counted box or string, and hands out the address after it. It knows a slice
 * allocator's slab by a SlabInfo near its end. Only interior pointers lead to such blocks, so they look possibly lost.
 * Under valgrind GLib describes each box with VALGRIND_MALLOCLIKE_BLOCK (grcbox.c) and uses no slabs (gslice.c). These
 * entries take the place of that. */
extern const char glib_quirks_suppressions[];

/* Whether GLib made any of the report's blocks. Needs no names. */
bool glib_quirks_apply_to(const struct report *report);

/* Warns if GLib's slice allocator is in use, since leaks inside its slabs cannot be seen. */
void glib_quirks_warn_of_slices(struct report *report, struct symbolizer *symbolizer);

#endif
