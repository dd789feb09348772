/* interval_timer: asks for a scan at each `interval`.
 * Context: start-up, the fork handler of a child, and the end of a thread. */
#ifndef LEAKSCAN_INSPECT_TRIGGERS_INTERVAL_TIMER_H
#define LEAKSCAN_INSPECT_TRIGGERS_INTERVAL_TIMER_H

#include <stdbool.h>

/* Once in each process, since a forked child inherits no timer. Does nothing without the option. */
void interval_timer_start(void);
void interval_timer_stop(void);
/* For a signal with SI_TIMER. Any sender can set that code, so a set-uid program takes only one for each period. */
bool interval_timer_is_due(void);

#endif
