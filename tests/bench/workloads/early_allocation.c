/* A preloaded LeakSanitizer starts at the first allocation, and crashes if the program calls signal() before that. */
#include "support.h"

static __attribute__((constructor)) void allocate_early(void)
{
    free(allocate(1));
}
