/* The owner is told by the return address of each call to mmap, sbrk and their like. glibc's malloc uses internal names
 * for them, and so never comes here; a scan finds its memory by other means (libc/glibc/heaps.h). */
#include "track/entry/allocator_memory.h"

#include <stdarg.h>
#include <sys/mman.h>
#include <unistd.h>

#include "track/blocks/declarations.h"
#include "track/blocks/guard_pages.h"
#include "track/blocks/operation.h"
#include "track/entry/interpose.h"
#include "track/entry/mapped_blocks.h"
#include "track/program/linkage.h"
#include "track/stacks/module_list.h"
#include "track/state/thread_state.h"
#include "track/state/track_lock.h"
#include "track/state/tracker.h"

#define IS_CALLED_BY_ALLOCATOR() \
    (tracker.state == TRACKER_ON && range_contains(runtime_layout.allocator, (uintptr_t)__builtin_return_address(0)))

/* Python's arenas have been this small, and allocators proper take more at a time. */
enum {
    SMALLEST_ARENA_BYTES = 256 << 10
};

struct stable_array allocator_mappings = EMPTY_RANGE_SET;
struct stable_array program_breaks = EMPTY_RANGE_SET;

INTERPOSE(mmap);
INTERPOSE(munmap);
INTERPOSE(mremap);
INTERPOSE(sbrk);
INTERPOSE(brk);

static struct address_range pages_at(const void *start, size_t size_bytes)
{
    return (struct address_range){ (uintptr_t)start, page_up((uintptr_t)start + size_bytes) };
}

void allocator_memory_note_mapping(uintptr_t caller, size_t size_bytes, int flags)
{
    if (size_bytes < SMALLEST_ARENA_BYTES || (flags & (MAP_ANONYMOUS | MAP_SHARED | MAP_STACK)) != MAP_ANONYMOUS ||
        tracker.state != TRACKER_ON || this_thread.lock_depth > 0 || range_contains(runtime_layout.allocator, caller))
        return;
    track_lock_acquire();

    const long module = module_list_learn(caller);
    if (module >= 0 && module != NO_MODULE)
        module_list_get((uint32_t)module)->facts.takes_memory = true;
    track_lock_release();
}

/* With MAP_FIXED a program often fills in a part of what it has reserved, and still holds the whole by its start.
 * Other fixed pages are the program's own only if they were free, as those in a module's data are not. */
static NOINLINE void track_mapping(struct address_range pages, int flags, uint32_t site)
{
    const bool is_block = (flags & (MAP_ANONYMOUS | MAP_SHARED)) == MAP_ANONYMOUS &&
                          !((flags & MAP_FIXED) && loaded_object_may_hold(pages.start));

    if (!(flags & MAP_FIXED) || !mapped_blocks_cover(pages))
        mapped_blocks_add(pages, is_block ? site : SITE_NONE);
}

/* As in malloc, a copy of the address in dead stack or a scratch register would hide the block's leak. */
ALWAYS_INLINE void *without_traces(void *pages)
{
    platform_wipe_deep_traces();
    return platform_wipe_traces(pages);
}

EXPORT void *INTERPOSED(mmap)(void *wanted, size_t size_bytes, int protection, int flags, int descriptor, off_t offset)
{
    guard_pages_note_call(SYS_mmap, (uintptr_t)wanted, size_bytes, protection, flags);

    const bool is_tracked = mapped_blocks_are_tracked();
    const uint32_t site =
        is_tracked && (flags & MAP_ANONYMOUS) ? operation_find_site(FUNCTION_MMAP, THIS_CALLER()) : SITE_NONE;
    void *pages = NEXT(mmap)(wanted, size_bytes, protection, flags, descriptor, offset);

    allocator_memory_note_mapping((uintptr_t)__builtin_return_address(0), size_bytes, flags);
    if (pages != MAP_FAILED)
        tracker_forget_marks(pages_at(pages, size_bytes));
    /* With MAP_FIXED an allocator only changes pages that it has already. */
    if (pages != MAP_FAILED && !(flags & MAP_FIXED) && IS_CALLED_BY_ALLOCATOR())
        range_set_extend(&allocator_mappings, pages_at(pages, size_bytes), 0);
    if (!is_tracked || pages == MAP_FAILED)
        return pages;
    track_mapping(pages_at(pages, size_bytes), flags, site);
    return without_traces(pages);
}

EXPORT __typeof__(mmap) mmap_with_large_offsets __asm__(INTERPOSED_NAME("mmap64"))
    __attribute__((alias(INTERPOSED_NAME("mmap")), nothrow, leaf));

EXPORT int INTERPOSED(munmap)(void *pages, size_t size_bytes)
{
    __typeof__(&munmap) next = NEXT(munmap);

    if (mapped_blocks_are_tracked())
        mapped_blocks_remove(pages_at(pages, size_bytes));
    tracker_forget_marks(pages_at(pages, size_bytes));
    guard_pages_note_call(SYS_munmap, (uintptr_t)pages, size_bytes, 0, 0);
    if (IS_CALLED_BY_ALLOCATOR())
        range_set_subtract(&allocator_mappings, pages_at(pages, size_bytes));
    else if (declarations.pool_areas.count > 0)
        declarations_forget_pool_area(pages_at(pages, size_bytes));
    return next(pages, size_bytes);
}

EXPORT void *INTERPOSED(mremap)(void *old, size_t old_bytes, size_t new_bytes, int flags, ...)
{
    __typeof__(&mremap) next = NEXT(mremap);
    const bool is_allocators = IS_CALLED_BY_ALLOCATOR();
    va_list arguments;

    va_start(arguments, flags);
    void *wanted = va_arg(arguments, void *);
    va_end(arguments);
    tracker_forget_marks(pages_at(old, old_bytes));
    guard_pages_note_call(SYS_mremap, (uintptr_t)old, old_bytes, 0, 0);
    if (is_allocators)
        range_set_subtract(&allocator_mappings, pages_at(old, old_bytes));

    const bool is_tracked = mapped_blocks_are_tracked();
    const uint32_t old_site = is_tracked ? mapped_blocks_remove(pages_at(old, old_bytes)) : SITE_NONE;
    const uint32_t site = old_site != SITE_NONE ? operation_find_site(FUNCTION_MREMAP, THIS_CALLER()) : SITE_NONE;
    void *pages = next(old, old_bytes, new_bytes, flags, wanted);
    if (is_allocators)
        range_set_extend(&allocator_mappings,
                         pages != MAP_FAILED ? pages_at(pages, new_bytes) : pages_at(old, old_bytes), 0);
    if (!is_tracked)
        return pages;
    if (old_site != SITE_NONE && (pages == MAP_FAILED || (flags & MREMAP_DONTUNMAP)))
        mapped_blocks_add(pages_at(old, old_bytes), old_site);
    if (pages != MAP_FAILED)
        track_mapping(pages_at(pages, new_bytes), MAP_ANONYMOUS | (flags & MREMAP_FIXED ? MAP_FIXED : 0), site);
    return without_traces(pages);
}

static void note_break(uintptr_t before, uintptr_t after)
{
    if (tracker.state == TRACKER_ON && after > before)
        range_set_extend(&program_breaks, (struct address_range){ before, after }, 0);
    else if (tracker.state == TRACKER_ON && after < before)
        range_set_subtract(&program_breaks, (struct address_range){ after, before });
}

EXPORT void *INTERPOSED(sbrk)(intptr_t change)
{
    void *before = NEXT(sbrk)(change);

    if (change > 0)
        allocator_memory_note_mapping((uintptr_t)__builtin_return_address(0), (size_t)change, MAP_ANONYMOUS);
    if ((intptr_t)before != -1 && !IS_CALLED_BY_ALLOCATOR())
        note_break((uintptr_t)before, (uintptr_t)before + (uintptr_t)change);
    return before;
}

EXPORT int INTERPOSED(brk)(void *after)
{
    __typeof__(&brk) next = NEXT(brk);
    uintptr_t before = (uintptr_t)SYSCALL(brk, 0);
    int result = next(after);

    if (result == 0 && !IS_CALLED_BY_ALLOCATOR())
        note_break(before, (uintptr_t)after);
    return result;
}
