/* first_process: sees that a run with `only` fails if that matches no program.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_FIRST_PROCESS_H
#define LEAKSCAN_CLI_FIRST_PROCESS_H

#include "report/base/arena.h"

/* Makes the file of common/options/match_marker.h. Returns its path, or NULL after a warning. */
const char *first_process_make_marker(struct arena *arena);

/* For a first program in which the library will not look at the marker, such as a static one: forks, and returns in the
 * child. The parent waits for it, looks at the marker, and exits. */
void first_process_supervise(const char *marker, const char *only);

#endif
