/* walk: musl's heap is not walked, so whatever needs a list of its blocks is refused before it comes here: `sample`,
 * `attach`, and scans from outside. These answers say that nothing was found.
 * Context: any. */
#ifndef LEAKSCAN_LIBC_MUSL_WALK_H
#define LEAKSCAN_LIBC_MUSL_WALK_H

#include "libc/shared/heap_walk.h"

enum {
    LIBC_HAS_WALK = false,
    LIBC_BLOCKS_IN_HAND = 1,
};

/* musl defines neither, so looking them up finds nothing. */
#define LIBC_ALLOCATOR_SYMBOL "malloc_trim"
#define LIBC_BREAK_SYMBOL "__curbrk"

static inline bool libc_walk_heap(struct libc_walk *walk)
{
    (void)walk;
    return false;
}

static inline void libc_narrow_allocator_code(struct address_range *code, uintptr_t inside,
                                              struct address_range function, const char *name)
{
    (void)code, (void)inside, (void)function, (void)name;
}

static inline bool libc_is_break_untouched(const struct memory_view *memory, uintptr_t symbol)
{
    (void)memory, (void)symbol;
    return false;
}

static inline void libc_blocks_in_hand(const struct memory_view *memory, const struct block_tree *blocks,
                                       uintptr_t word, uintptr_t starts[LIBC_BLOCKS_IN_HAND])
{
    (void)memory, (void)blocks, (void)word;
    starts[0] = 0;
}

static inline uintptr_t libc_next_cached_block(const struct memory_view *memory, const struct block_tree *blocks,
                                               const struct block_record *block)
{
    (void)memory, (void)blocks, (void)block;
    return 0;
}

static inline bool libc_is_tls_vector(const struct memory_view *memory, const struct block_record *block)
{
    (void)memory, (void)block;
    return false;
}

static inline bool libc_next_tls_block(const struct memory_view *memory, const struct block_tree *blocks,
                                       const struct block_record *vector, const size_t *slot,
                                       struct block_record *block)
{
    (void)memory, (void)blocks, (void)vector, (void)slot, (void)block;
    return false;
}

#endif
