/* x86_64_numbers: the numbers of system calls, with those that older headers lack.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_X86_64_NUMBERS_H
#define LEAKSCAN_PLATFORM_X86_64_NUMBERS_H

#include <sys/syscall.h>

#ifndef SYS_pidfd_open
#define SYS_pidfd_open 434
#endif
#ifndef SYS_close_range
#define SYS_close_range 436
#endif
#ifndef SYS_pidfd_getfd
#define SYS_pidfd_getfd 438
#endif
#ifndef SYS_epoll_pwait2
#define SYS_epoll_pwait2 441
#endif

#endif
