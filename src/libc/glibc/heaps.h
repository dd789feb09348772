/* heaps: finds the memory of glibc's allocator, which holds freed blocks and must not be a root. An "arena" is one set
 * of free lists ("bins"). The first lies in libc's data, and takes its memory from the break area. Each other lies at
 * the start of a "heap", an aligned mapping, and may have more heaps. An arena's free end is its "top" chunk.
 *
 * Each part is recognised by its contents, so a layout that differs is simply not found, and stays a root.
 * Context: threads stopped. */
#ifndef LEAKSCAN_LIBC_GLIBC_HEAPS_H
#define LEAKSCAN_LIBC_GLIBC_HEAPS_H

#include <elf.h>

#include "libc/shared/heap_search.h"

enum {
    /* How much of a stack the frames of malloc, realloc or free take up. */
    LIBC_ALLOCATOR_FRAMES_BYTES = 384,
    /* Whether libc has blocks that we never see allocated, so that a scan is wrong unless it finds the first arena. */
    LIBC_HAS_UNSEEN_BLOCKS = false,
};

/* How much of a writable segment of libc's may hold the first arena. It has an initial value. */
static inline size_t libc_arena_search_bytes(const Elf64_Phdr *segment)
{
    return segment->p_filesz;
}

/* Finds the first arena (main_arena in malloc.c) in `data`, a readable range of libc's initialised data. Returns a
 * handle for the next two, or 0. */
uintptr_t libc_find_first_arena(const struct memory_view *memory, struct address_range data);
struct address_range libc_first_arena_range(const struct libc_heaps *heaps, uintptr_t arena);

/* The first arena maps its memory when it cannot move the break, or is told to use huge pages. This returns its top
 * chunk if so, and otherwise 0. */
uintptr_t libc_find_mapped_top(const struct libc_heaps *heaps, uintptr_t arena, struct address_range break_area);
/* Visits the memory that the first arena has mapped within `mapping`, which is private. glibc keeps no list of it, so
 * this tests whether a run of chunks starts at each page that is in use. `top` is from libc_find_mapped_top(). */
void libc_visit_first_arenas_memory(const struct libc_heaps *heaps, struct address_range mapping, uintptr_t top,
                                    libc_heap_visitor *visit, void *context);

/* Visits the memory that the allocator has a list of. glibc keeps none. */
static inline void libc_visit_listed_memory(const struct libc_heaps *heaps, uintptr_t arena, libc_heap_visitor *visit,
                                            void *context)
{
    (void)heaps, (void)arena, (void)visit, (void)context;
}

/* Visits the heaps of the other arenas that lie in a writable mapping. */
void libc_visit_heaps(const struct libc_heaps *heaps, struct address_range mapping, libc_heap_visitor *visit,
                      void *context);

/* Where the heap would start that holds the address, with the usual tunables. */
uintptr_t libc_usual_heap_start(uintptr_t address);

/* glibc maps a heap at its largest size with PROT_NONE, and makes it writable as it grows. Returns whether an
 * inaccessible mapping is the rest of such a heap. */
bool libc_is_heap_reserve(const struct libc_heaps *heaps, struct address_range mapping);

/* malloc refers to a chunk by the address of its header, whose first word is also the last usable word of the block
 * before (see chunks.h). Returns whether `address` is such a word, so that a pointer to it may be only malloc's. */
bool libc_is_chunk_header_in_block(const struct libc_heaps *heaps, uintptr_t address);

/* Whether the block's header says that it lies in a heap that libc_visit_heaps() should have found. */
bool libc_is_in_other_arena(const struct libc_heaps *heaps, const struct block_record *block);

/* A block that lies in no known heap, with the free chunks that adjoin it. `within` is readable. */
struct address_range libc_chunks_around(const struct libc_heaps *heaps, const struct block_record *block,
                                        struct address_range within);

#endif
