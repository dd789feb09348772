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

/* The kernel starts a process with argc, the arguments, a NULL and the environment on its stack. __libc_stack_end
 * points at argc, or in a static program a few words below it. So this looks for a small number that is followed by a
 * pointer up the stack, and by a NULL that many words later. */
char **libc_first_arguments(void)
{
    uintptr_t *count = __libc_stack_end;

    for (int i = 0; i < MOST_WORDS_TO_ARGUMENTS; i++, count++)
        if (*count > 0 && *count < INT_MAX && count[1] > (uintptr_t)count &&
            platform_can_read((uintptr_t)(count + 1 + *count)) && count[1 + *count] == 0)
            return (char **)(count + 1);
    return NULL;
}
