/* entry_malloc: the C allocation functions. Those that other modules name are declared here.
 * Context: inside malloc. errno is left as the allocator sets it.
 *
 * Each entry point is a thin shell, which passes its own frame record (THIS_CALLER) to the function that does the work,
 * as the start of the stack walk. That function is never inlined, so every copy of the block's address that it makes
 * lies in dead stack or a scratch register, where platform_wipe_traces() then erases it. With `sample`,
 * the usual shells first try to pass the call straight on. */
#ifndef LEAKSCAN_TRACK_ENTRY_ENTRY_MALLOC_H
#define LEAKSCAN_TRACK_ENTRY_ENTRY_MALLOC_H

#include "common/handoff.h"
#include "track/state/allocator.h"

/* For the program's allocator. */
void *entry_allocate(size_t size, enum allocation_function function, const struct caller *caller);
void entry_release(void *block, const struct caller *caller);
/* `function` chooses among the allocator's aligned forms. */
void *entry_allocate_aligned(const struct allocator *allocator, size_t alignment, size_t size,
                             enum allocation_function function, const struct caller *caller);

/* These forward to libc's allocator. They stand in for __libc_malloc and its like, and for libc's own definitions of
 * malloc and the rest (see direct_lookups.c). */
void *libc_entry_malloc(size_t size);
void *libc_entry_calloc(size_t count, size_t size);
void *libc_entry_realloc(void *block, size_t size);
void libc_entry_free(void *block);
void *libc_entry_memalign(size_t alignment, size_t size);
void *libc_entry_valloc(size_t size);
void *libc_entry_pvalloc(size_t size);
int libc_entry_posix_memalign(void **block, size_t alignment, size_t size);

#endif
