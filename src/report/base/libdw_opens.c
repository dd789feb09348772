#undef _FORTIFY_SOURCE /* It would define open inline. */

#include "report/base/libdw_opens.h"

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>

static bool is_in_libdw;

void libdw_opens_begin(void)
{
    is_in_libdw = true;
}

void libdw_opens_end(void)
{
    is_in_libdw = false;
}

/* The loader looks in the executable before libc, so libdw's calls arrive here. The assembler names avoid a clash with
 * libc's variadic declaration; the mode is passed like any other argument. Code built with _FILE_OFFSET_BITS=64 or
 * _FORTIFY_SOURCE calls open() by the other three names. */
int open_for_anyone(const char *path, int flags, mode_t mode) __asm__("open");
int open_large(const char *path, int flags, mode_t mode) __asm__("open64") __attribute__((alias("open")));
int open_checked(const char *path, int flags, mode_t mode) __asm__("__open_2") __attribute__((alias("open")));
int open_large_checked(const char *path, int flags, mode_t mode) __asm__("__open64_2") __attribute__((alias("open")));

int open_for_anyone(const char *path, int flags, mode_t mode)
{
    if (!is_in_libdw)
        return openat(AT_FDCWD, path, flags, mode);
    errno = ENOENT;
    return -1;
}
