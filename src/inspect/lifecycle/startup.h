/* startup: the library's constructor, which sets up everything around scans.
 * Context: ordinary process. */
#ifndef LEAKSCAN_INSPECT_LIFECYCLE_STARTUP_H
#define LEAKSCAN_INSPECT_LIFECYCLE_STARTUP_H

/* The priorities of constructors. Lower ones are reserved for the compiler and libc. */
enum {
    EARLIEST_CONSTRUCTOR = 101,
    AFTER_START_UP = 102,
};

/* Another library's constructor may install a seccomp filter before ours has run. We check our own system calls against
 * a filter, but cannot check libc's. So this does the parts of start-up that call libc while it still can. */
void startup_prepare_for_filter(void);

#endif
