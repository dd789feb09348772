/* environment: looks a variable up in a list of NAME=VALUE strings, which need not be this process's own.
 * Context: any. */
#ifndef LEAKSCAN_COMMON_ENVIRONMENT_H
#define LEAKSCAN_COMMON_ENVIRONMENT_H

#include <string.h>

/* Returns the first value for the `length` bytes at `name`, or NULL. `environment` may be NULL. */
static inline const char *environment_find(char *const *environment, const char *name, size_t length)
{
    for (; environment != NULL && *environment != NULL; environment++)
        if (strncmp(*environment, name, length) == 0 && (*environment)[length] == '=')
            return *environment + length + 1;
    return NULL;
}

static inline const char *environment_preload(char *const *environment)
{
    return environment_find(environment, "LD_PRELOAD", strlen("LD_PRELOAD"));
}

#endif
