#include "analyse/blocks/dead_frames.h"

#include "analyse/blocks/block_walk.h"

enum {
    /* Some libraries keep the saved registers at the bottom of the stack, and most keep a pointer to that. */
    HEADER_BYTES = 512,
    SAVED_REGISTER_BYTES = 256,
};

struct fiber {
    struct address_range frames; /* The stack less its header. */
    uintptr_t lowest_live;
};

struct search {
    const struct memory_view *memory;
    const struct memory_map *map;
    struct list fibers; /* By rising address. */
    struct address_range span;
    uintptr_t guard;
    bool reads_stacks; /* Dead frames point to each other, so at first the stacks themselves are passed over. */
};

static struct fiber *fiber_at(const struct search *search, uintptr_t address)
{
    const size_t count = range_contains(search->span, address) ? list_count_up_to(&search->fibers, address) : 0;
    struct fiber *fiber = count > 0 ? (struct fiber *)search->fibers.items + count - 1 : NULL;

    return fiber != NULL && range_contains(fiber->frames, address) ? fiber : NULL;
}

/* Stale pointers to the start of mappings that are gone, such as the loader's cache, often fall on a stack. A saved
 * stack pointer is seldom so aligned, and has a return address just below it or among the registers above. */
static bool may_be_stack_pointer(const struct search *search, uintptr_t value)
{
    if (value % search->memory->page_bytes != 0)
        return true;
    for (uintptr_t place = value - WORD_BYTES; place < value + SAVED_REGISTER_BYTES; place += WORD_BYTES) {
        const struct mapping *target = memory_can_read(search->memory, place)
                                           ? memory_map_find(search->map, memory_word(search->memory, place) &
                                                                              search->memory->cpu->code_address_mask)
                                           : NULL;

        if (target != NULL && (target->flags & MAPPING_EXECUTABLE))
            return true;
    }
    return false;
}

/* `place` is 0 for a thread's own stack pointer. */
static void note_pointer(const struct search *search, uintptr_t place, uintptr_t value)
{
    struct fiber *fiber = fiber_at(search, value);

    if (fiber != NULL && value < fiber->lowest_live &&
        (search->reads_stacks || !range_contains(fiber->frames, place)) &&
        (place == 0 || may_be_stack_pointer(search, value)))
        fiber->lowest_live = value;
}

static void search_region(const struct search *search, struct scan_region region)
{
    for (uintptr_t place = align_up(region.start, WORD_BYTES); place + WORD_BYTES <= region.end; place += WORD_BYTES) {
        uintptr_t value;

        memcpy(&value, region.bytes + (place - region.start), sizeof value);
        note_pointer(search, place, value);
        note_pointer(search, place, libc_decode_saved_pointer(value, search->guard));
    }
}

static void search_range(const struct search *search, struct address_range rest)
{
    const struct memory_view *memory = search->memory;
    struct address_range part;

    for (const char *bytes;
         rest.start < rest.end && (bytes = memory->first_readable(memory->context, rest, &part)) != NULL;
         rest.start = part.end)
        search_region(search, (struct scan_region){ part.start, part.end, bytes });
}

static void search_all_memory(const struct search *search, const struct image *image, const struct block_source *blocks,
                              const struct scan_roots *roots)
{
    struct block_walk walk;
    struct block_record block;

    for (const struct image_thread *thread = image->threads.items; thread < image_threads_end(image); thread++)
        note_pointer(search, 0,
                     image_stack_pointer(image, thread) -
                         (thread->is_calling_us ? 0 : image->memory.cpu->red_zone_bytes));
    for (size_t i = 0; i < roots->region_count; i++)
        search_region(search, roots->regions[i]);
    for (block_walk_start(&walk, image, blocks, false); block_walk_next(&walk, &block);)
        search_range(search, (struct address_range){ block.start, block.start + block.extent });
}

/* Other libraries keep the saved registers at the top of the stack, which is live. */
static void search_live_frames(const struct search *search, const struct fiber *fiber)
{
    for (uintptr_t searched = fiber->frames.end; fiber->lowest_live < searched;) {
        const struct address_range added = { align_down(fiber->lowest_live, WORD_BYTES), searched };

        searched = added.start;
        search_range(search, added);
    }
}

static int list_fibers(const struct list *stacks, struct search *search)
{
    int result = 0;

    for (size_t i = 0; i < stacks->count && result == 0; i++) {
        const struct address_range stack = ((const struct address_range *)stacks->items)[i];

        if (stack.end - stack.start <= HEADER_BYTES)
            continue;
        result =
            list_append(&search->fibers, &(struct fiber){ { stack.start + HEADER_BYTES, stack.end }, stack.end }, 1);
        search->span =
            (struct address_range){ search->span.end != 0 ? lower_of(search->span.start, stack.start) : stack.start,
                                    higher_of(search->span.end, stack.end) };
    }
    list_sort(&search->fibers, list_key_is_before);
    return result;
}

int dead_frames_find(const struct image *image, const struct block_source *blocks, const struct scan_roots *roots,
                     struct list *dead)
{
    struct search search = { .memory = &image->memory,
                             .map = &image->map,
                             .fibers = LIST_OF(struct fiber, dead->allocate) };
    int result = blocks->fiber_stacks != NULL ? list_fibers(blocks->fiber_stacks, &search) : 0;
    const struct fiber *fibers = search.fibers.items;
    uintptr_t previous_end = 0;

    if (result < 0 || search.fibers.count == 0 || image->threads.count == 0)
        return result;
    search.guard = libc_pointer_guard(&image->memory,
                                      ((const struct image_thread *)image->threads.items)->context->thread_pointer);
    search_all_memory(&search, image, blocks, roots);
    search.reads_stacks = true;
    for (size_t i = 0; i < search.fibers.count && result == 0; i++) {
        const struct fiber *fiber = &fibers[i];
        const bool overlaps = fiber->frames.start < previous_end ||
                              (i + 1 < search.fibers.count && fiber[1].frames.start < fiber->frames.end);

        previous_end = higher_of(previous_end, fiber->frames.end);
        search_live_frames(&search, fiber);
        if (!overlaps && fiber->lowest_live < fiber->frames.end)
            result = list_append(
                dead, &(struct address_range){ fiber->frames.start, align_down(fiber->lowest_live, WORD_BYTES) }, 1);
    }
    return result;
}
