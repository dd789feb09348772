/* A shared library for plugin_host.c. -DLEAKING_FUNCTION=name tells one build from another in a stack. */
#include "support.h"

#ifndef LEAKING_FUNCTION
#define LEAKING_FUNCTION leak_in_plugin
#endif

static void *volatile global_slot;
static __thread void *volatile thread_slot;
static uintptr_t from_constructor;

static __attribute__((constructor)) void allocate_on_load(void)
{
    from_constructor = disguise(allocate(333));
}

static __attribute__((destructor)) void free_on_unload(void)
{
    free(reveal(from_constructor));
}

static OWN_FRAME void LEAKING_FUNCTION(void)
{
    leak(24);
    USE(0);
}

void plugin_leak(void)
{
    LEAKING_FUNCTION();
    USE(0);
}

void plugin_hold(void)
{
    global_slot = allocate(1000);
}

void plugin_hold_for_thread(void)
{
    thread_slot = allocate(1000);
}

/* Frees a block of the host's, and returns one for the host to free. */
void *plugin_exchange(void *block)
{
    free(block);
    return allocate(500);
}
