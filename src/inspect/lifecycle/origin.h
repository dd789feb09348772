/* origin: tells the descendants of a run which process was its first, and in which directory that started. They need it
 * to name the same files, and to know that they are children.
 * Context: start-up. */
#ifndef LEAKSCAN_INSPECT_LIFECYCLE_ORIGIN_H
#define LEAKSCAN_INSPECT_LIFECYCLE_ORIGIN_H

/* Adds those two to the options, and to LEAKSCAN in the environment. */
void origin_establish(void);

#endif
