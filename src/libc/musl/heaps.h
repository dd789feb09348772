/* heaps: finds the memory of musl's allocator (mallocng) that must not be a root. The allocator keeps blocks of like
 * size in the "slots" of a "group", and describes each group in a record elsewhere (struct meta). It has one "arena"
 * (struct malloc_context), in libc's data, which lists the pages that hold those records.
 *
 * musl takes some blocks for itself without calling malloc: the TLS of the first thread and of plugins, the loader's
 * records, and exit handlers beyond the first 32. They lie in the same groups as the program's, and can hold the only
 * pointer to one of those. So a slot that is in use, but has no block that we know, stays a root.
 * Context: threads stopped. */
#ifndef LEAKSCAN_LIBC_MUSL_HEAPS_H
#define LEAKSCAN_LIBC_MUSL_HEAPS_H

#include <elf.h>

#include "libc/shared/heap_search.h"

enum {
    /* musl's allocator holds no pointer into another block than the one that it is given. */
    LIBC_ALLOCATOR_FRAMES_BYTES = 0,
    /* Whether libc has blocks that we never see allocated, so that a scan is wrong unless it finds the arena. */
    LIBC_HAS_UNSEEN_BLOCKS = true,
    /* From this size on, a block is a mapping of its own (MMAP_THRESHOLD). */
    MUSL_MAPPED_BLOCK_BYTES = 131052,
};

/* How much of a writable segment of libc's may hold the arena. It starts as zeros. */
static inline size_t libc_arena_search_bytes(const Elf64_Phdr *segment)
{
    return segment->p_memsz;
}

/* Finds the arena in `data`, a readable range. Returns its address, or 0. */
uintptr_t libc_find_first_arena(const struct memory_view *memory, struct address_range data);

/* Visits the records, and all of each group but the blocks that musl has taken for itself. */
void libc_visit_listed_memory(const struct libc_heaps *heaps, uintptr_t arena, libc_heap_visitor *visit, void *context);

/* The arena points only to records, so it does no harm as a root. */
static inline struct address_range libc_first_arena_range(const struct libc_heaps *heaps, uintptr_t arena)
{
    (void)heaps;
    return (struct address_range){ arena, arena };
}

/* The rest find what glibc's allocator has no list of. musl's has no such memory. */

static inline uintptr_t libc_find_mapped_top(const struct libc_heaps *heaps, uintptr_t arena,
                                             struct address_range break_area)
{
    (void)heaps, (void)arena, (void)break_area;
    return 0;
}

static inline void libc_visit_first_arenas_memory(const struct libc_heaps *heaps, struct address_range mapping,
                                                  uintptr_t top, libc_heap_visitor *visit, void *context)
{
    (void)heaps, (void)mapping, (void)top, (void)visit, (void)context;
}

static inline void libc_visit_heaps(const struct libc_heaps *heaps, struct address_range mapping,
                                    libc_heap_visitor *visit, void *context)
{
    (void)heaps, (void)mapping, (void)visit, (void)context;
}

static inline uintptr_t libc_usual_heap_start(uintptr_t address)
{
    return address;
}

static inline bool libc_is_heap_reserve(const struct libc_heaps *heaps, struct address_range mapping)
{
    (void)heaps, (void)mapping;
    return false;
}

static inline bool libc_is_chunk_header_in_block(const struct libc_heaps *heaps, uintptr_t address)
{
    (void)heaps, (void)address;
    return false;
}

static inline bool libc_is_in_other_arena(const struct libc_heaps *heaps, const struct block_record *block)
{
    (void)heaps, (void)block;
    return false;
}

static inline struct address_range libc_chunks_around(const struct libc_heaps *heaps, const struct block_record *block,
                                                      struct address_range within)
{
    (void)heaps, (void)within;
    return (struct address_range){ block->start, block->start + block->extent };
}

#endif
