/* start: what glibc notes as this process starts.
 * Context: any, the first malloc included. */
#ifndef LEAKSCAN_LIBC_GLIBC_START_H
#define LEAKSCAN_LIBC_GLIBC_START_H

#include <stdint.h>

/* Where the first thread's frames end. The arguments and the environment lie above. */
uintptr_t libc_first_frames_end(void);

/* What main will be given, with the environment after its NULL. The first malloc can come before libc has set
 * `environ`. Returns NULL if they are not found. */
char **libc_first_arguments(void);

#endif
