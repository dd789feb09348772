/* A second preloaded library that wraps malloc, as profilers and fault injectors do. */
#include "support.h"

#include <dlfcn.h>

void *malloc(size_t size_bytes)
{
    static void *(*next_malloc)(size_t);
    static const char message[] = "saw 1000 bytes\n";

    if (next_malloc == NULL)
        next_malloc = (void *(*)(size_t))dlsym(RTLD_NEXT, "malloc");
    if (size_bytes == 1000)
        REQUIRE(write(STDOUT_FILENO, message, strlen(message)) > 0);
    return next_malloc(size_bytes);
}
