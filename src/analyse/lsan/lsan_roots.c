#include "analyse/lsan/lsan_roots.h"

#include "analyse/blocks/block_walk.h"

static int add(struct list *ranges, struct address_range range)
{
    return range.start < range.end ? list_append(ranges, &range, 1) : 0;
}

/* The kernel may have merged a module's .bss with the anonymous mapping after it, so the module's own span counts, and
 * not its mappings. */
static int add_modules(const struct image *image, struct list *ranges)
{
    struct code_module module = { 0 };
    int result = 0;

    for (const struct mapping *mapping = image->map.mappings.items;
         image->find_module != NULL && mapping < memory_map_end(&image->map) && result == 0; mapping++)
        if ((mapping->flags & MAPPING_WRITABLE) && mapping->range.start >= module.span.end &&
            image->find_module(image->memory.context, mapping->range.start, &module))
            result = add(ranges, module.span);
    return result;
}

/* The first thread's stack is known only by its limit, and something else may lie within that. So only the mappings
 * that adjoin the top one count. That one counts to its end, since setenv and putenv store into the array of variables
 * there. */
static struct address_range first_stack(const struct memory_map *map, struct address_range limits)
{
    const struct mapping *top = memory_map_find(map, limits.end - 1), *lowest = top;

    if (top == NULL)
        return (struct address_range){ 0 };
    while (lowest != map->mappings.items && lowest[-1].range.end == lowest->range.start)
        lowest--;
    return (struct address_range){ higher_of(lowest->range.start, limits.start), top->range.end };
}

static int add_stacks(const struct image *image, const struct image_thread *thread, struct list *ranges)
{
    const uintptr_t sp = image_stack_pointer(image, thread);
    const struct mapping *current = memory_map_find(&image->map, sp);
    const bool holds_storage = range_contains(thread->stack, thread->storage.start);
    int result = add(ranges, holds_storage ? (struct address_range){ thread->stack.start, thread->storage.start }
                                           : first_stack(&image->map, thread->stack));

    if (result < 0 || current == NULL || range_contains(thread->stack, sp))
        return result;
    if (range_contains(thread->signal_stack, sp))
        return add(ranges, thread->signal_stack);
    /* It runs a coroutine, or libc did not start it. Nothing but the mapping says where such a stack ends. */
    return add(ranges, (struct address_range){ higher_of(sp - image->memory.cpu->red_zone_bytes, current->range.start),
                                               current->range.end });
}

/* What an ended thread has returned waits in its descriptor for pthread_join. */
static int add_unjoined_threads(const struct image *image, struct list *ranges)
{
    const struct image_ended_thread *ended = image->ended_threads.items;
    int result = 0;

    for (size_t i = 0; i < image->ended_threads.count && result == 0; i++)
        if (ended[i].facts.unjoined_vector != 0)
            result = add(ranges, ended[i].facts.descriptor);
    return result;
}

int lsan_roots_list_ranges(const struct image *image, const struct lsan_settings *settings, bool is_last,
                           struct list *ranges)
{
    int result = settings->use_globals ? add_modules(image, ranges) : 0;

    for (const struct image_thread *thread = image->threads.items; thread < image_threads_end(image); thread++) {
        if (result == 0 && settings->use_stacks)
            result = add_stacks(image, thread, ranges);
        if (result == 0 && settings->use_tls)
            result = add(ranges, thread->storage);
    }
    if (result == 0 && settings->use_tls && !is_last)
        result = add_unjoined_threads(image, ranges);
    list_merge_ranges(ranges);
    return result;
}

int lsan_roots_list_loaders_blocks(const struct image *image, const struct block_source *blocks, struct list *starts)
{
    struct block_walk walk;
    struct block_record block;
    int result = 0;

    for (block_walk_start(&walk, image, blocks, false); result == 0 && block_walk_next(&walk, &block);)
        if (block_source_site(blocks, block.site)->flags & SITE_OF_LOADER)
            result = list_append(starts, &block.start, 1);
    return result;
}
