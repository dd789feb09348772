/* match_marker: finds out whether the `only` option has matched any program of a run. `leakscan run` makes an empty
 * file, the "marker". Each program that is watched removes it, or writes to it if it may not remove it. So a marker
 * that is still there and empty when the first process ends means that nothing has matched.
 * Context: any. */
#ifndef LEAKSCAN_COMMON_OPTIONS_MATCH_MARKER_H
#define LEAKSCAN_COMMON_OPTIONS_MATCH_MARKER_H

#include "common/options/options.h"

void match_marker_note_match(const char *path);

/* Removes the marker. If nothing has matched, returns false with a message. A program that is just starting in the
 * background is given a moment. */
bool match_marker_conclude(const char *path, const char *only, char message[OPTIONS_MESSAGE_SIZE]);

#endif
