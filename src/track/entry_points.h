/* entry_points: the allocation functions that the library defines, as far as other modules name them.
 * Context: inside malloc.
 *
 * Each entry point is a thin shell, which passes its own frame record to the function that does the work and then
 * wipes what that left behind. */
#ifndef LEAKSCAN_TRACK_ENTRY_POINTS_H
#define LEAKSCAN_TRACK_ENTRY_POINTS_H

#include "common/handoff.h"
#include "track/allocator.h"

/* For the program's allocator. */
void *entry_allocate(size_t size, enum allocation_function function, const struct caller *caller);
void entry_release(void *block, const struct caller *caller);
/* `function` chooses among the allocator's aligned forms. */
void *entry_allocate_aligned(const struct allocator *allocator, size_t alignment, size_t size,
                             enum allocation_function function, const struct caller *caller);

/* For callers that find libc's own definitions. */
void *libc_entry_malloc(size_t size);
void *libc_entry_calloc(size_t count, size_t size);
void *libc_entry_realloc(void *block, size_t size);
void libc_entry_free(void *block);
void *libc_entry_memalign(size_t alignment, size_t size);
void *libc_entry_valloc(size_t size);
void *libc_entry_pvalloc(size_t size);
int libc_entry_posix_memalign(void **block, size_t alignment, size_t size);

/* Start-up, in the shared library. */
void entry_points_set_up_cxx(void);
void entry_points_catch_extensions(void);

#endif
