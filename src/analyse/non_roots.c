#include "analyse/non_roots.h"

#include "analyse/blocks/libc_view.h"
#include "analyse/thread_stacks.h"

struct collection {
    const struct image *image;
    const struct block_source *blocks;
    struct list *ranges;
    int result;
};

static void exclude(void *argument, struct address_range range)
{
    struct collection *collection = argument;

    if (range.start < range.end && collection->result == 0)
        collection->result = list_append(collection->ranges, &range, 1);
}

static void exclude_all(struct collection *collection, const struct stable_array *ranges)
{
    for (uint32_t i = 0; i < stable_array_count(ranges); i++)
        exclude(collection, range_at(ranges, i));
}

/* The first thread's stack is known only by its limit, and something else may lie within that. So only the mapping at
 * the top of the range counts. */
static void exclude_dead_stack(struct collection *collection, struct address_range dead)
{
    const struct mapping *mapping = memory_map_find(&collection->image->map, dead.end - 1);

    if (mapping != NULL)
        exclude(collection, range_overlap(dead, mapping->range));
}

/* What lies below a stack pointer is "dead stack": the frames of calls that have returned. While a thread runs on some
 * other stack, nothing says how much of its own is live, so all of that stays a root. The allocator's frames are left
 * out here because roots.c adds a filtered copy of them. */
static void exclude_below_stack_pointer(struct collection *collection, const struct image_thread *thread)
{
    const uintptr_t sp = image_stack_pointer(collection->image, thread);
    const uintptr_t live = thread_lowest_live_address(collection->image, thread);

    exclude(collection, thread_allocator_frames(collection->image, collection->blocks, thread));
    if (range_contains(thread->signal_stack, sp)) {
        exclude(collection, (struct address_range){ thread->signal_stack.start, live });
        return;
    }
    if (thread->is_signal_stack_ours)
        exclude(collection, thread->signal_stack);
    if (range_contains(thread->stack, sp) && !thread->may_run_coroutine)
        exclude_dead_stack(collection, (struct address_range){ thread->stack.start, live });
}

static void exclude_dead_stacks(struct collection *collection, struct warnings *warnings)
{
    const struct image *image = collection->image;
    const struct image_ended_thread *ended = image->ended_threads.items;

    for (size_t i = 0; i < image->ended_threads.count; i++) {
        exclude_dead_stack(collection, ended[i].facts.dead_stack);
        exclude(collection, ended[i].facts.dead_tls);
    }
    if (image->may_lack_ended_threads)
        warnings_add(
            warnings, "this " LIBC_TITLE " does not list its ended threads as any release that leakscan knows", 0,
            "their stacks count as roots and may hide leaks, and threads that were never joined are not found.");
    for (const struct image_thread *thread = image->threads.items; thread < image_threads_end(image); thread++)
        exclude_below_stack_pointer(collection, thread);
}

/* The break area is the allocator's, but for the parts that the program has taken with sbrk. */
static void exclude_break_area(struct collection *collection)
{
    const struct stable_array *breaks = collection->blocks->program_breaks;
    struct list taken = LIST_OF(struct address_range, collection->ranges->allocate);
    struct address_range rest = collection->image->layout.break_area;

    for (uint32_t i = 0; i < stable_array_count(breaks) && collection->result == 0; i++)
        collection->result = list_append(&taken, stable_array_at(breaks, i), 1);
    list_sort(&taken, list_key_is_before);
    for (size_t i = 0; i < taken.count; i++) {
        const struct address_range range = ((const struct address_range *)taken.items)[i];

        if (range.start < range.end) {
            exclude(collection, (struct address_range){ rest.start, range.start });
            rest.start = higher_of(rest.start, range.end);
        }
    }
    exclude(collection, rest);
}

/* Returns the first arena, or 0. */
static uintptr_t exclude_libc_heaps(struct collection *collection)
{
    const struct image *image = collection->image;
    const struct libc_heaps heaps = libc_view_of(image, collection->blocks);
    uintptr_t arena = 0;

    for (size_t i = 0; i < image->libc_data.count && arena == 0; i++)
        arena = libc_find_first_arena(&image->memory, ((const struct address_range *)image->libc_data.items)[i]);
    if (arena != 0)
        exclude(collection, libc_first_arena_range(&heaps, arena));
    for (const struct mapping *mapping = image->map.mappings.items; mapping < memory_map_end(&image->map); mapping++)
        if (mapping->flags & MAPPING_WRITABLE)
            libc_visit_heaps(&heaps, mapping->range, exclude, collection);
    return arena;
}

int non_roots_collect(const struct image *image, const struct block_source *blocks, struct warnings *warnings,
                      struct non_roots *non_roots)
{
    struct collection collection = { image, blocks, &non_roots->ranges, 0 };

    for (size_t i = 0; i < image->foreign_ranges.count; i++)
        exclude(&collection, ((const struct address_range *)image->foreign_ranges.items)[i]);
    exclude_break_area(&collection);
    exclude(&collection, image->layout.allocator);
    exclude_all(&collection, blocks->allocator_mappings);
    exclude_all(&collection, blocks->pool_areas);
    non_roots->first_arena = blocks->knows_allocators_memory ? 0 : exclude_libc_heaps(&collection);
    if (non_roots->first_arena == 0 && LIBC_HAS_UNSEEN_BLOCKS)
        warnings_fail(warnings, LIBC_TITLE "'s heap is not laid out as in any release that leakscan knows", 0,
                      "leaks may be missed, and blocks reported as lost that are not. Check for a newer leakscan.");
    else if (non_roots->first_arena == 0 && blocks->has_known_headers)
        non_roots_warn_of_unknown_heap(warnings);
    exclude_dead_stacks(&collection, warnings);
    list_merge_ranges(&non_roots->ranges);
    return collection.result;
}

int non_roots_collect_rest(const struct image *image, const struct block_source *blocks, struct non_roots *non_roots)
{
    const struct libc_heaps heaps = libc_view_of(image, blocks);
    const uintptr_t arena = non_roots->first_arena;
    const uintptr_t top = arena != 0 ? libc_find_mapped_top(&heaps, arena, image->layout.break_area) : 0;
    struct collection collection = { image, blocks, &non_roots->ranges, 0 };

    if (blocks->knows_allocators_memory)
        exclude_all(&collection, blocks->allocator_mappings);
    libc_visit_listed_memory(&heaps, arena, exclude, &collection);
    for (const struct mapping *mapping = image->map.mappings.items; top != 0 && mapping < memory_map_end(&image->map);
         mapping++)
        if ((mapping->flags & (MAPPING_WRITABLE | MAPPING_SHARED | MAPPING_STORED)) == MAPPING_WRITABLE)
            libc_visit_first_arenas_memory(&heaps, mapping->range, top, exclude, &collection);
    list_merge_ranges(&non_roots->ranges);
    return collection.result;
}

void non_roots_warn_of_unknown_heap(struct warnings *warnings)
{
    warnings_add(warnings, "part of glibc's heap is not laid out as in any release that leakscan knows", 0,
                 "freed memory there counts as a root, and may hide leaks. Check for a newer leakscan.");
}
