/* glib_quirks: GLib notices valgrind and behaves differently under it. This makes up for what it does not tell us.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_KNOWN_GLIB_QUIRKS_H
#define LEAKSCAN_REPORT_KNOWN_GLIB_QUIRKS_H

#include "report/symbols/symbolizer.h"

/* Entries for the boxes and slabs that GLib holds by interior pointers, and describes to memcheck alone. */
extern const char glib_quirks_suppressions[];

/* Whether GLib made any of the report's blocks. Needs no names. */
bool glib_quirks_apply_to(const struct report *report);

/* Warns if GLib's slice allocator is in use, since leaks inside its slabs cannot be seen. */
void glib_quirks_warn_of_slices(struct report *report, struct symbolizer *symbolizer);

#endif
