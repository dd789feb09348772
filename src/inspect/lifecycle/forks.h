/* forks: what changes when the program forks, or leaves its session.
 * Context: start-up, fork handlers, and ordinary process. */
#ifndef LEAKSCAN_INSPECT_LIFECYCLE_FORKS_H
#define LEAKSCAN_INSPECT_LIFECYCLE_FORKS_H

void forks_set_up(void);

#endif
