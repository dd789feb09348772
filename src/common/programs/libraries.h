/* libraries: a preloaded library fits only the C library that it was built with, so there is one for each. That of the
 * system's C library is libleakscan.so.
 * Context: any. */
#ifndef LEAKSCAN_COMMON_PROGRAMS_LIBRARIES_H
#define LEAKSCAN_COMMON_PROGRAMS_LIBRARIES_H

#include "common/bounded_text.h"

enum libc_kind {
    LIBC_IS_UNKNOWN,
    LIBC_IS_GLIBC,
    LIBC_IS_MUSL,
};

/* musl's loader and its libc are one file, with either name. glibc's libc.so is only a script for the linker. */
static inline bool libc_is_musls_file(const char *name)
{
    return starts_with(name, "ld-musl-") || strcmp(name, "libc.so") == 0;
}

/* Gives libleakscan.so for an unknown one. configure defines the names. */
static inline const char *library_name_for(enum libc_kind libc)
{
    return libc == LIBC_IS_GLIBC ? LIBRARY_FOR_GLIBC : libc == LIBC_IS_MUSL ? LIBRARY_FOR_MUSL : "libleakscan.so";
}

/* Why a program cannot be watched if the library for its C library is missing, and what to do. */
static inline const char *library_explain_absence(enum libc_kind libc)
{
    return libc == LIBC_IS_MUSL ? "it is linked with musl, and " LIBRARY_FOR_MUSL " is missing. On x86-64, build "
                                  "leakscan with ./configure --with-musl, and install it again."
                                : "it is linked with glibc, and this leakscan has no library for that. Use one that "
                                  "was built on a system with glibc.";
}

/* Only musl's loader defines this. */
#define MUSL_LOADER_SYMBOL "__dls3"

/* What is said where a walk of the heap would be needed. */
#define MUSL_ADVICE "Start it under leakscan, and use 'leakscan scan'."
#define NO_WALK_IN_THIS_BUILD "this leakscan was built for musl, and can check only a program that it has started."
#define SAMPLE_IS_REFUSED "`sample` needs a walk of libc's heap, and musl's cannot be walked"
#define SAMPLE_ADVICE "Run without that option."

#endif
