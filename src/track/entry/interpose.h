/* interpose: how our definition of a libc function takes the place of the program's, and how it reaches that one.
 * Context: any, once interpose_resolve() has run.
 *
 * The shared library comes first in the lookup order. The static one relies on the linker's --wrap. */
#ifndef LEAKSCAN_TRACK_ENTRY_INTERPOSE_H
#define LEAKSCAN_TRACK_ENTRY_INTERPOSE_H

#include "track/program/linkage.h"

#ifdef LEAKSCAN_STATIC

#define INTERPOSED(name) __wrap_##name
#define INTERPOSED_NAME(text) "__wrap_" text
#define INTERPOSE(name) extern __typeof__(name) __real_##name, __wrap_##name
#define NEXT(name) (&__real_##name)
#define INTERPOSE_AS(type, name) extern type __real_##name
#define NEXT_AS(type, name) NEXT(name)
#define LOOK_UP(name) extern __typeof__(name) name
#define ORIGINAL(name) (&(name))

#else

#define INTERPOSED(name) name
#define INTERPOSED_NAME(text) text
/* Declares that we define INTERPOSED(name), and that this file uses NEXT(name): the definition that ours hides. */
#define INTERPOSE(name) static struct next_symbol next_##name LINKAGE_NEXT_SYMBOL = { #name, NULL }
#define NEXT(name) ((__typeof__(&(name)))interpose_next(&next_##name))
/* The same, for a wrapper that has a type of its own. */
#define INTERPOSE_AS(type, name) INTERPOSE(name)
#define NEXT_AS(type, name) ((type *)interpose_next(&next_##name))
/* The same for a function that we only call, but whose real address we need. If a program that is not
 * position-independent takes a function's address, &name everywhere is that of a stub in the program's PLT. */
#define LOOK_UP(name) INTERPOSE(name)
#define ORIGINAL(name) NEXT(name)

/* Looks up every NEXT at once: later, dlsym could run inside a signal handler or erase the program's dlerror().
 * Returns this one's address. */
void *interpose_resolve(const struct next_symbol *symbol);

static inline void *interpose_next(const struct next_symbol *symbol)
{
    return LIKELY(symbol->address != NULL) ? symbol->address : interpose_resolve(symbol);
}

#endif

/* Declares that this file defines INTERPOSED(name), and has no need of the definition that it replaces. */
#define DEFINES(name) EXPORT __typeof__(name) INTERPOSED(name)

#endif
