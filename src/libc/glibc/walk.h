/* walk: lists a process's blocks from the records of glibc's allocator, with no help from symbols. It reads glibc 2.31
 * to 2.43. The heap may be corrupt, or caught in the middle of a change, so each step is checked and bounded.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_LIBC_GLIBC_WALK_H
#define LEAKSCAN_LIBC_GLIBC_WALK_H

#include "libc/glibc/chunk_caches.h"
#include "libc/glibc/walk_state.h"

enum {
    LIBC_HAS_WALK = true
};

/* Returns false, having listed nothing, if libc's data holds no arena. So it is before the first malloc. */
bool libc_walk_heap(struct libc_walk *walk);

/* The allocator's code is one stretch of libc's, with this exported function in it. The stretch ends at the nearest
 * exported functions that are not the allocator's. So `code` starts as all of libc, and is narrowed by each of libc's
 * functions in turn. `inside` is the address of this one. */
#define LIBC_ALLOCATOR_SYMBOL "malloc_trim"
void libc_narrow_allocator_code(struct address_range *code, uintptr_t inside, struct address_range function,
                                const char *name);

/* The first malloc moves the break, which sets this variable. It tells a heap that is unused from one that we do not
 * know. */
#define LIBC_BREAK_SYMBOL "__curbrk"

static inline bool libc_is_break_untouched(const struct memory_view *memory, uintptr_t symbol)
{
    return symbol != 0 && memory_word(memory, symbol) == 0;
}

/* Whether a block reads as a thread's TLS vector (glibc's dtv), which the loader holds by a pointer past its start. */
bool libc_is_tls_vector(const struct memory_view *memory, const struct block_record *block);

/* Finds the next block in which such a vector has a module's TLS. *slot starts at 0. Returns false after the last. */
bool libc_next_tls_block(const struct memory_view *memory, const struct block_tree *blocks,
                         const struct block_record *vector, size_t *slot, struct block_record *block);

#endif
