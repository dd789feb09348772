/* dropping_plugin: built under two names, which are loaded at the same address one after the other. */
#include <string.h>

#ifndef NAME
#define NAME plugin
#endif

static char *volatile kept;

__attribute__((noinline)) void NAME(int leaks)
{
    kept = leaks ? strdup("kept") : NULL;
    kept = NULL;
}

void run(int leaks)
{
    NAME(leaks);
    kept = NULL;
}
