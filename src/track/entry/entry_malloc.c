#include "track/entry/entry_malloc.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

#include "track/blocks/followed_blocks.h"
#include "track/blocks/live_blocks.h"
#include "track/entry/interpose.h"
#include "track/state/sampler.h"

/* The usual calls each have a quick function, which leaves all but a guessed path to a general one. */

static NOINLINE void *allocate_with(const struct allocator *allocator, size_t size, enum allocation_function function,
                                    const struct caller *caller)
{
    const struct operation operation = operation_begin(allocator, function, size, caller);

    return live_blocks_end_operation(&operation, operation.allocator->malloc(size), size, 0);
}

ALWAYS_INLINE void *allocate_quickly(size_t size, enum allocation_function function, const struct caller *caller)
{
    struct operation operation;

    if (UNLIKELY(!operation_begin_quickly(&program_allocator, function, caller, &operation)))
        return allocate_with(&program_allocator, size, function, caller);
    return live_blocks_end_operation(&operation, program_allocator.malloc(size), size, 0);
}

static NOINLINE void *allocate_for_malloc(size_t size, const struct caller *caller)
{
    return allocate_quickly(size, FUNCTION_MALLOC, caller);
}

NOINLINE void *entry_allocate(size_t size, enum allocation_function function, const struct caller *caller)
{
    return allocate_quickly(size, function, caller);
}

static NOINLINE void *allocate_cleared(const struct allocator *allocator, size_t count, size_t size,
                                       const struct caller *caller)
{
    const struct operation operation = operation_guess_or_begin(allocator, FUNCTION_CALLOC, count * size, caller);

    return live_blocks_end_operation(&operation, operation.allocator->calloc(count, size), count * size,
                                     operation.allocator->is_glibc ? SIZE_MAX : count * size);
}

static NOINLINE void *resize(const struct allocator *allocator, void *block, size_t size,
                             enum allocation_function function, const struct caller *caller)
{
    const struct operation operation =
        operation_guess_or_begin(allocator, block != NULL ? function : FUNCTION_REALLOC_OF_NULL, size, caller);

    if (block == NULL)
        return live_blocks_end_operation(&operation, operation.allocator->realloc(NULL, size), size, 0);
    block = live_blocks_resize(&operation, block, size, caller);
    operation_leave(&operation);
    return block;
}

static NOINLINE void *resize_quickly(void *block, size_t size, const struct caller *caller)
{
    struct operation operation;

    if (block != NULL)
        return resize(&program_allocator, block, size, FUNCTION_REALLOC, caller);
    if (UNLIKELY(!operation_begin_quickly(&program_allocator, FUNCTION_REALLOC_OF_NULL, caller, &operation)))
        return resize(&program_allocator, NULL, size, FUNCTION_REALLOC, caller);
    return live_blocks_end_operation(&operation, program_allocator.realloc(NULL, size), size, 0);
}

NOINLINE void entry_release(void *block, const struct caller *caller)
{
    if (tracker.holds_freed_blocks)
        live_blocks_hold_back(block, caller);
    else if (LIKELY(live_blocks_remove(block, caller)))
        program_allocator.free(block);
}

static NOINLINE void release_to_libc(void *block, const struct caller *caller)
{
    if (live_blocks_remove(block, caller))
        libc_allocator.free(block);
}

NOINLINE void *entry_allocate_aligned(const struct allocator *allocator, size_t alignment, size_t size,
                                      enum allocation_function function, const struct caller *caller)
{
    /* jemalloc has no pvalloc, so the one found is libc's, and its block must be measured as libc's. */
    if (function == FUNCTION_PVALLOC && allocator->pvalloc == libc_allocator.pvalloc && tracker.state >= TRACKER_ON)
        allocator = &libc_allocator;

    const struct operation operation = operation_guess_or_begin(allocator, function, size, caller);
    void *block;

    if (function == FUNCTION_ALIGNED_ALLOC) {
        block = operation.allocator->aligned_alloc(alignment, size);
    } else if (function == FUNCTION_VALLOC) {
        block = operation.allocator->valloc(size);
    } else if (function == FUNCTION_PVALLOC) {
        block = operation.allocator->pvalloc(size);
        size = page_up(size);
    } else {
        block = operation.allocator->memalign(alignment, size);
    }
    return live_blocks_end_operation(&operation, block, size, 0);
}

static NOINLINE int allocate_posix(const struct allocator *allocator, void **block, size_t alignment, size_t size,
                                   const struct caller *caller)
{
    const struct operation operation = operation_guess_or_begin(allocator, FUNCTION_POSIX_MEMALIGN, size, caller);
    int error = operation.allocator->posix_memalign(block, alignment, size);

    live_blocks_end_operation(&operation, error == 0 ? *block : NULL, size, 0);
    if (followed_blocks_exist() && error == 0 && followed_blocks_include((uintptr_t)*block)) {
        followed_blocks_tell((struct follow_note){ .kind = NOTE_MOVED, .range = RANGE_OF(*block) });
        platform_wipe_deep_traces();
    }
    return error;
}

#define WIPED(call) platform_wipe_traces((void *)(intptr_t)(call))
#define PASSES(size) sampler_passes_allocation(size, THIS_CALLER())

DEFINES(malloc);
void *INTERPOSED(malloc)(size_t size)
{
    if (PASSES(size))
        return program_allocator.malloc(size);
    return WIPED(allocate_for_malloc(size, THIS_CALLER()));
}

DEFINES(calloc);
void *INTERPOSED(calloc)(size_t count, size_t size)
{
    if (PASSES(count * size))
        return program_allocator.calloc(count, size);
    return WIPED(allocate_cleared(&program_allocator, count, size, THIS_CALLER()));
}

DEFINES(realloc);
void *INTERPOSED(realloc)(void *block, size_t size)
{
    if (sampler_passes_free(block) && PASSES(size))
        return program_allocator.realloc(block, size);
    return WIPED(resize_quickly(block, size, THIS_CALLER()));
}

DEFINES(reallocarray);
void *INTERPOSED(reallocarray)(void *block, size_t count, size_t size)
{
    size_t total;

    if (__builtin_mul_overflow(count, size, &total)) {
        errno = ENOMEM;
        return NULL;
    }
    return WIPED(resize(&program_allocator, block, total, FUNCTION_REALLOCARRAY, THIS_CALLER()));
}

DEFINES(free);
void INTERPOSED(free)(void *block)
{
    if (sampler_passes_free(block)) {
        program_allocator.free(block);
    } else if (block != NULL) {
        if (LIKELY(live_blocks_remove_quickly(block)))
            program_allocator.free(block);
        else
            entry_release(block, THIS_CALLER());
        platform_wipe_traces(NULL);
    }
}

DEFINES(memalign);
void *INTERPOSED(memalign)(size_t alignment, size_t size)
{
    if (PASSES(size))
        return program_allocator.memalign(alignment, size);
    return WIPED(entry_allocate_aligned(&program_allocator, alignment, size, FUNCTION_MEMALIGN, THIS_CALLER()));
}

DEFINES(aligned_alloc);
void *INTERPOSED(aligned_alloc)(size_t alignment, size_t size)
{
    if (PASSES(size))
        return program_allocator.aligned_alloc(alignment, size);
    return WIPED(entry_allocate_aligned(&program_allocator, alignment, size, FUNCTION_ALIGNED_ALLOC, THIS_CALLER()));
}

DEFINES(valloc);
void *INTERPOSED(valloc)(size_t size)
{
    return WIPED(
        entry_allocate_aligned(&program_allocator, platform_page_bytes(), size, FUNCTION_VALLOC, THIS_CALLER()));
}

DEFINES(pvalloc);
void *INTERPOSED(pvalloc)(size_t size)
{
    return WIPED(
        entry_allocate_aligned(&program_allocator, platform_page_bytes(), size, FUNCTION_PVALLOC, THIS_CALLER()));
}

DEFINES(posix_memalign);
int INTERPOSED(posix_memalign)(void **block, size_t alignment, size_t size)
{
    if (PASSES(size))
        return program_allocator.posix_memalign(block, alignment, size);
    return (int)(intptr_t)WIPED(allocate_posix(&program_allocator, block, alignment, size, THIS_CALLER()));
}

INTERPOSE(mallopt);
EXPORT int INTERPOSED(mallopt)(int parameter, int value)
{
    const int is_set = NEXT(mallopt)(parameter, value);

    /* M_PERTURB fills new blocks with the complement of the value (alloc_perturb in malloc.c). */
    if (is_set && parameter == M_PERTURB && tracker.state == TRACKER_ON)
        scrub_fill_with(value != 0 ? ~value & UINT8_MAX : 0);
    return is_set;
}

void *libc_entry_malloc(size_t size)
{
    return WIPED(allocate_with(&libc_allocator, size, FUNCTION_MALLOC, THIS_CALLER()));
}

void *libc_entry_calloc(size_t count, size_t size)
{
    return WIPED(allocate_cleared(&libc_allocator, count, size, THIS_CALLER()));
}

void *libc_entry_realloc(void *block, size_t size)
{
    return WIPED(resize(&libc_allocator, block, size, FUNCTION_REALLOC, THIS_CALLER()));
}

void libc_entry_free(void *block)
{
    if (block == NULL)
        return;
    release_to_libc(block, THIS_CALLER());
    platform_wipe_traces(NULL);
}

void *libc_entry_memalign(size_t alignment, size_t size)
{
    return WIPED(entry_allocate_aligned(&libc_allocator, alignment, size, FUNCTION_MEMALIGN, THIS_CALLER()));
}

void *libc_entry_valloc(size_t size)
{
    return WIPED(entry_allocate_aligned(&libc_allocator, platform_page_bytes(), size, FUNCTION_VALLOC, THIS_CALLER()));
}

void *libc_entry_pvalloc(size_t size)
{
    return WIPED(entry_allocate_aligned(&libc_allocator, platform_page_bytes(), size, FUNCTION_PVALLOC, THIS_CALLER()));
}

int libc_entry_posix_memalign(void **block, size_t alignment, size_t size)
{
    return (int)(intptr_t)WIPED(allocate_posix(&libc_allocator, block, alignment, size, THIS_CALLER()));
}

#ifndef LEAKSCAN_STATIC
/* A program that defines malloc as a wrapper calls these. */
#define LIBC_NAME(name) EXPORT __typeof__(libc_entry_##name) __libc_##name __attribute__((alias("libc_entry_" #name)))
LIBC_NAME(malloc);
LIBC_NAME(calloc);
LIBC_NAME(realloc);
LIBC_NAME(free);
LIBC_NAME(memalign);
LIBC_NAME(valloc);
LIBC_NAME(pvalloc);
#endif
