/* interval_timer: asks for a scan at each `interval`.
 * Context: start-up, the fork handler of a child, and the end of a thread. */
#ifndef LEAKSCAN_INSPECT_INTERVAL_TIMER_H
#define LEAKSCAN_INSPECT_INTERVAL_TIMER_H

/* Once in each process, since a forked child inherits no timer. Does nothing without the option. */
void interval_timer_start(void);

#endif
