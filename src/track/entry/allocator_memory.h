/* allocator_memory: learns who owns the memory that is taken from the kernel. What an allocator maps holds its freed
 * blocks and its records, and is no root; what the program takes with sbrk is one, though it lies in malloc's heap.
 * Context: inside malloc, where the allocator may hold its own locks. */
#ifndef LEAKSCAN_TRACK_ENTRY_ALLOCATOR_MEMORY_H
#define LEAKSCAN_TRACK_ENTRY_ALLOCATOR_MEMORY_H

#include "track/state/range_set.h"

extern INTERNAL struct stable_array allocator_mappings;
extern INTERNAL struct stable_array program_breaks;

/* The code at `caller` asks for a mapping. If that could be an allocator's, its module is marked as taking memory. */
void allocator_memory_note_mapping(uintptr_t caller, size_t size_bytes, int flags);

#endif
