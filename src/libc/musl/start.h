/* start: finds what the kernel has put on the first thread's stack. musl exports no pointer to it.
 * Context: any, the first malloc included. */
#ifndef LEAKSCAN_LIBC_MUSL_START_H
#define LEAKSCAN_LIBC_MUSL_START_H

#include <stdint.h>

/* Where the first thread's frames end. The arguments and the environment lie above. */
uintptr_t libc_first_frames_end(void);

/* What main will be given, with the environment after its NULL. Returns NULL if they are not found. */
char **libc_first_arguments(void);

#endif
