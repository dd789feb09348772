/* progress: shows on a terminal what is being done, and for how many seconds, from the first second on.
 * Context: ordinary process. It uses SIGALRM, so a sleep may end early. */
#ifndef LEAKSCAN_OUTSIDE_PROGRESS_H
#define LEAKSCAN_OUTSIDE_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

/* Does nothing unless stderr is a terminal. */
void progress_begin(bool is_quiet);

/* "ACTIVITY SUBJECT, N s", or with a total "N s of TOTAL". An activity with a total has a count of its own. */
void progress_set(const char *activity, const char *subject, uint64_t total_seconds);

/* Clears the line. */
void progress_end(void);

#endif
