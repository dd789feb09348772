/* additions: what our sources take from glibc's headers, and musl's lack. The build includes this in every file. The
 * wrappers of functions that musl lacks are compiled, but src/musl.map keeps them from the program.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_LIBC_MUSL_ADDITIONS_H
#define LEAKSCAN_LIBC_MUSL_ADDITIONS_H

#ifndef __ASSEMBLER__

#include <errno.h>
#include <fcntl.h>
#include <link.h>
#include <semaphore.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

/* musl defines these as macros for the plain names, and we have a wrapper for each. */
#undef creat64
#undef fopen64
#undef freopen64
#undef mkostemp64
#undef mkostemps64
#undef mkstemp64
#undef mkstemps64
#undef mmap64
#undef open64
#undef openat64
#undef tmpfile64

#define __GLIBC_PREREQ(major, minor) 0
#define ACCESSPERMS 0777
#define M_PERTURB (-6)
#define W_EXITCODE(status, signal) ((status) << 8 | (signal))
#define TEMP_FAILURE_RETRY(call)                                 \
    ({                                                           \
        long result_of_try;                                      \
                                                                 \
        while ((result_of_try = (call)) == -1 && errno == EINTR) \
            continue;                                            \
        result_of_try;                                           \
    })

extern Elf64_Dyn _DYNAMIC[];

int mallopt(int parameter, int value);
int pkey_mprotect(void *start, size_t size_bytes, int protection, int key);
ssize_t preadv2(int file, const struct iovec *parts, int count, off_t offset, int flags);
void *pvalloc(size_t size);
ssize_t pwritev2(int file, const struct iovec *parts, int count, off_t offset, int flags);
int sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *deadline);
void (*sysv_signal(int number, void (*handler)(int)))(int);
void (*__sysv_signal(int number, void (*handler)(int)))(int);

/* What the kernel notes in a signal frame about the vector registers (asm/sigcontext.h). */
#define FP_XSTATE_MAGIC1 0x46505853U
struct _fpx_sw_bytes {
    uint32_t magic1;
    uint32_t extended_size;
    uint64_t xfeatures;
    uint32_t xstate_size;
};

#endif

#endif
