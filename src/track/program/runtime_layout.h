/* runtime_layout: where the code that matters to us lies in this process.
 * Context: any. Filled in at start-up. */
#ifndef LEAKSCAN_TRACK_PROGRAM_RUNTIME_LAYOUT_H
#define LEAKSCAN_TRACK_PROGRAM_RUNTIME_LAYOUT_H

#include "platform/platform.h"

/* A range is empty if there is no such object. */
struct runtime_layout {
    struct address_range library; /* Ours, unless it is part of the program. */
    struct address_range libc;
    struct address_range loader;
    struct address_range allocator; /* One other than glibc's. */
    /* A static program's PT_GNU_RELRO segment. It is read-only by now, but must be a root, because libc stored pointers
     * in it before that. */
    struct address_range sealed_data;
    /* The program or an earlier library, if it has a malloc. That may hold its lock while it calls us. The loader
     * allocates from that one, so until our constructor runs we ask the loader for nothing that would allocate. */
    struct address_range allocator_ahead;
    bool is_allocator_a_sanitizers; /* It cannot answer us while it starts, and its shadow memory would be a root. */
};

extern INTERNAL struct runtime_layout runtime_layout;

/* A static program has no range for libc, and no other library's code either. */
static inline bool is_in_libc(uintptr_t address)
{
    return runtime_layout.libc.start == 0 || range_contains(runtime_layout.libc, address);
}

#endif
