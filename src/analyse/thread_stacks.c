#include "analyse/thread_stacks.h"

bool thread_has_live_scratch(const struct image *image, const struct image_thread *thread)
{
    return !thread->is_calling_us && image_is_scratch_live(image, thread->context);
}

uintptr_t thread_lowest_live_address(const struct image *image, const struct image_thread *thread)
{
    return image_stack_pointer(image, thread) -
           (thread_has_live_scratch(image, thread) ? image->memory.cpu->red_zone_bytes : 0);
}

struct address_range thread_allocator_frames(const struct image *image, const struct block_source *blocks,
                                             const struct image_thread *thread)
{
    const uintptr_t start = thread_lowest_live_address(image, thread);
    const struct mapping *mapping = memory_map_find(&image->map, start);

    if (!blocks->is_allocator_libcs || thread->is_calling_us || mapping == NULL ||
        !(mapping->flags & MAPPING_READABLE) || !range_contains(thread->stack, start) ||
        !image_is_runtime_code(&image->layout, instruction_of(image->memory.cpu, &thread->context->registers)))
        return (struct address_range){ 0 };

    const uintptr_t end =
        lower_of(image_stack_pointer(image, thread) + LIBC_ALLOCATOR_FRAMES_BYTES, mapping->range.end);
    return (struct address_range){ align_down(start, WORD_BYTES), align_down(end, WORD_BYTES) };
}
