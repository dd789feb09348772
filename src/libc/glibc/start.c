#include "libc/glibc/start.h"

#include <limits.h>

#include "platform/platform.h"

enum {
    MOST_WORDS_TO_ARGUMENTS = 4
};

extern void *__libc_stack_end;

uintptr_t libc_first_frames_end(void)
{
    return (uintptr_t)__libc_stack_end;
}

/* The count of arguments is at the end of the first stack, or in a static program a few words above it. */
char **libc_first_arguments(void)
{
    uintptr_t *count = __libc_stack_end;

    for (int i = 0; i < MOST_WORDS_TO_ARGUMENTS; i++, count++)
        if (*count > 0 && *count < INT_MAX && count[1] > (uintptr_t)count &&
            platform_can_read((uintptr_t)(count + 1 + *count)) && count[1 + *count] == 0)
            return (char **)(count + 1);
    return NULL;
}
