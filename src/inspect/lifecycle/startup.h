/* startup: the library's constructor, which sets up everything around scans.
 * Context: ordinary process. */
#ifndef LEAKSCAN_INSPECT_LIFECYCLE_STARTUP_H
#define LEAKSCAN_INSPECT_LIFECYCLE_STARTUP_H

/* Another library's constructor may install a filter before ours has run. This does the parts of start-up that need
 * system calls which libc makes, and which we therefore cannot check. */
void startup_prepare_for_filter(void);

#endif
