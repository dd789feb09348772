#include "analyse/thread_stacks.h"

bool thread_has_live_scratch(const struct image *image, const struct image_thread *thread)
{
    return !thread->is_calling_us && image_is_scratch_live(&image->layout, thread->context);
}

uintptr_t thread_lowest_live_address(const struct image *image, const struct image_thread *thread)
{
    return thread->context->registers.value[REGISTER_SP] -
           (thread_has_live_scratch(image, thread) ? RED_ZONE_BYTES : 0);
}

struct address_range thread_allocator_frames(const struct image *image, const struct block_source *blocks,
                                             const struct image_thread *thread)
{
    const uintptr_t *registers = thread->context->registers.value;
    const uintptr_t start = thread_lowest_live_address(image, thread);
    const struct mapping *mapping = memory_map_find(&image->map, start);

    if (!blocks->is_allocator_libcs || thread->is_calling_us || mapping == NULL ||
        !(mapping->flags & MAPPING_READABLE) || !range_contains(thread->stack, start) ||
        !image_is_runtime_code(&image->layout, registers[REGISTER_IP]))
        return (struct address_range){ 0 };

    const uintptr_t end = lower_of(registers[REGISTER_SP] + LIBC_ALLOCATOR_FRAMES_BYTES, mapping->range.end);
    return (struct address_range){ align_down(start, WORD_BYTES), align_down(end, WORD_BYTES) };
}
