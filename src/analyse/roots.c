#include "analyse/roots.h"

#include <errno.h>
#include <string.h>

#include "analyse/blocks/libc_view.h"
#include "analyse/lsan/lsan_roots.h"
#include "analyse/root_places.h"
#include "analyse/thread_stacks.h"

/* Copying lengthens the pause. Shared memory beyond this is read after the threads have resumed. */
enum {
    MOST_SHARED_BYTES_COPIED = 32 << 20
};

struct collection {
    const struct image *image;
    const struct block_source *blocks;
    const struct list *non_roots;
    struct roots *roots;
};

struct roots roots_start(list_allocator *allocate)
{
    return (struct roots){ .regions = LIST_OF(struct scan_region, allocate), .anchors = LIST_OF(uintptr_t, allocate) };
}

int roots_limit_to_lsans(const struct image *image, const struct analysis_rules *rules, struct roots *roots)
{
    roots->lsan = &rules->options->lsan;
    roots->limits = LIST_OF(struct address_range, roots->regions.allocate);
    return lsan_roots_list_ranges(image, roots->lsan, rules->is_last, &roots->limits);
}

struct scan_roots roots_from(const struct roots *roots, size_t first_region)
{
    return (struct scan_roots){ (const struct scan_region *)roots->regions.items + first_region,
                                roots->regions.count - first_region, roots->anchors.items, roots->anchors.count };
}

static int add_bytes(struct roots *roots, uintptr_t place, const void *bytes, size_t size_bytes)
{
    return bytes != NULL ? list_append(&roots->regions, &(struct scan_region){ place, place + size_bytes, bytes }, 1)
                         : 0;
}

static void *copy_of(const struct roots *roots, const void *bytes, size_t size_bytes)
{
    void *copy = roots->regions.allocate(NULL, 0, size_bytes);

    return copy != NULL ? memcpy(copy, bytes, size_bytes) : NULL;
}

int roots_add_readable(const struct image *image, struct address_range rest, struct roots *roots)
{
    const struct memory_view *memory = &image->memory;
    struct address_range part;
    const void *bytes;
    int result = 0;

    for (;
         result == 0 && rest.start < rest.end && (bytes = memory->first_readable(memory->context, rest, &part)) != NULL;
         rest.start = part.end)
        result = add_bytes(roots, part.start, bytes, part.end - part.start);
    return result;
}

int roots_add_stored(const struct image *image, struct roots *roots)
{
    struct list fetched = LIST_OF(struct address_range, roots->regions.allocate);
    int result = image->fetch_stored(image->memory.context, &fetched);

    for (size_t i = 0; i < fetched.count && result == 0; i++) {
        const struct address_range range = ((const struct address_range *)fetched.items)[i];
        const size_t size_bytes = range.end - range.start;

        result = add_bytes(roots, range.start, memory_bytes(&image->memory, range.start, size_bytes), size_bytes);
    }
    return result;
}

/* Adds all of `whole` but its blocks and the free chunks that adjoin them. Blocks lie here because a large one has a
 * mapping of its own, which the kernel may have merged with its neighbours. */
static int add_between_blocks(const struct collection *collection, struct address_range whole)
{
    const struct libc_heaps heaps = libc_view_of(collection->image, collection->blocks);
    struct address_range rest = whole;
    struct block_cursor cursor;
    struct block_record block;
    int result = 0;

    if (block_tree_find(heaps.blocks, rest.start, &block))
        rest.start = block.start + block.extent;
    block_cursor_start(&cursor, heaps.blocks, rest, false);
    while (result == 0 && block_cursor_next(&cursor, &block)) {
        if (block.start + block.extent <= rest.start)
            continue;

        const bool is_mapping = allocates_mapping(block_source_site(collection->blocks, block.site)->function);
        const struct address_range chunks = is_mapping
                                                ? (struct address_range){ block.start, block.start + block.extent }
                                                : libc_chunks_around(&heaps, &block, whole);
        collection->roots->has_met_unknown_heap |= !is_mapping && libc_is_in_other_arena(&heaps, &block);
        result = roots_add_readable(collection->image, (struct address_range){ rest.start, chunks.start },
                                    collection->roots);
        rest.start = higher_of(rest.start, chunks.end);
    }
    return result < 0 ? result : roots_add_readable(collection->image, rest, collection->roots);
}

static int add_less_non_roots(const struct collection *collection, struct address_range rest)
{
    const struct list *non_roots = collection->non_roots;
    const struct address_range *excluded = non_roots->items;
    size_t next = list_count_up_to(non_roots, rest.start);
    int result = 0;

    if (next > 0)
        rest.start = higher_of(rest.start, excluded[next - 1].end);
    for (; result == 0 && next < non_roots->count && excluded[next].start < rest.end; next++) {
        result = add_between_blocks(collection, (struct address_range){ rest.start, excluded[next].start });
        rest.start = excluded[next].end;
    }
    return result < 0 || rest.start >= rest.end ? result : add_between_blocks(collection, rest);
}

static int add_mapping(const struct collection *collection, const struct mapping *mapping)
{
    const struct list *limits = &collection->roots->limits;
    const struct address_range *allowed = limits->items;
    int result = 0;

    if ((mapping->flags & (MAPPING_READABLE | MAPPING_WRITABLE)) != (MAPPING_READABLE | MAPPING_WRITABLE))
        return 0;
    if (collection->roots->lsan == NULL)
        return add_less_non_roots(collection, mapping->range);
    for (size_t next = higher_of(list_count_up_to(limits, mapping->range.start), 1) - 1;
         result == 0 && next < limits->count && allowed[next].start < mapping->range.end; next++)
        if (allowed[next].end > mapping->range.start)
            result = add_less_non_roots(collection, range_overlap(allowed[next], mapping->range));
    return result;
}

/* A snapshot would see shared memory change under it once the program runs again. It lacks a mapping with
 * MADV_DONTFORK, and finds one with MADV_WIPEONFORK zeroed. */
static bool is_unforked(const struct mapping *mapping)
{
    return (mapping->flags & (MAPPING_SHARED | MAPPING_NOT_FORKED)) && (mapping->flags & MAPPING_READABLE);
}

static int copy_regions(struct roots *roots, size_t first, size_t *budget_bytes)
{
    for (size_t i = first; i < roots->regions.count; i++) {
        struct scan_region *region = (struct scan_region *)roots->regions.items + i;
        const size_t size_bytes = region->end - region->start;

        if (size_bytes > *budget_bytes)
            continue;

        const char *copy = copy_of(roots, region->bytes, size_bytes);
        if (copy == NULL)
            return -ENOMEM;
        region->bytes = copy;
        *budget_bytes -= size_bytes;
    }
    return 0;
}

int roots_copy_unforked(const struct image *image, const struct block_source *blocks, const struct list *non_roots,
                        struct roots *roots)
{
    const struct collection collection = { image, blocks, non_roots, roots };
    size_t shared_budget_bytes = MOST_SHARED_BYTES_COPIED, no_limit = SIZE_MAX;
    int result = 0;

    for (const struct mapping *mapping = image->map.mappings.items;
         mapping < memory_map_end(&image->map) && result == 0; mapping++) {
        const size_t first = roots->regions.count;

        if (!is_unforked(mapping))
            continue;
        if (block_tree_overlaps(blocks->heap_blocks, mapping->range))
            return -EBUSY;
        result = add_mapping(&collection, mapping);
        if (result < 0)
            return result;
        roots->copied_end = mapping->range.end;
        result = copy_regions(roots, first, mapping->flags & MAPPING_NOT_FORKED ? &no_limit : &shared_budget_bytes);
    }
    return result;
}

/* With `heaps`, takes a copy that lacks the pointers to chunk headers. A thread inside malloc holds those, and each
 * seems to point into the block before its chunk: see libc_is_chunk_header_in_block(). */
static int add_words(struct roots *roots, const struct libc_heaps *heaps, uintptr_t place, const uintptr_t *words,
                     size_t count)
{
    if (heaps == NULL || words == NULL || count == 0)
        return add_bytes(roots, place, words, count * WORD_BYTES);

    uintptr_t *copy = copy_of(roots, words, count * WORD_BYTES);
    if (copy == NULL)
        return -ENOMEM;
    for (size_t i = 0; i < count; i++)
        if (libc_is_chunk_header_in_block(heaps, copy[i]))
            copy[i] = 0;
    return add_bytes(roots, place, copy, count * WORD_BYTES);
}

/* The program may have taken a thread's stack, TLS or signal stack from malloc. Such a block is in use although nothing
 * need point to its start, hence the anchors. A snapshot lacks a stack that has MADV_DONTFORK, so the allocator's
 * frames are probed before they are read. */
static int add_thread(const struct collection *collection, size_t index)
{
    const struct image *image = collection->image;
    const struct image_thread *thread = (const struct image_thread *)image->threads.items + index;
    const struct platform_thread_context *context = thread->context;
    const uintptr_t anchors[] = { image_stack_pointer(image, thread), context->thread_pointer,
                                  thread->signal_stack.start };
    const uintptr_t place = PLACE_OF_CONTEXTS + index * sizeof *context;
    const struct address_range frames = thread_allocator_frames(image, collection->blocks, thread);
    const size_t frame_bytes = frames.end - frames.start;
    const struct libc_heaps view = libc_view_of(image, collection->blocks), *heaps = frame_bytes > 0 ? &view : NULL;
    struct roots *roots = collection->roots;
    const struct lsan_settings *lsan = roots->lsan;
    int result = list_append(&roots->anchors, anchors, COUNT_OF(anchors));

    if (result == 0 && (lsan == NULL || lsan->use_stacks) && frame_bytes > 0 &&
        memory_can_read(&image->memory, frames.start))
        result = add_words(roots, heaps, frames.start, memory_bytes(&image->memory, frames.start, frame_bytes),
                           frame_bytes / WORD_BYTES);
    if (lsan != NULL && !lsan->use_registers)
        return result;
    if (result == 0)
        result = add_words(roots, heaps, place, context->registers.value, image->memory.cpu->register_count);
    if (result == 0 && (lsan != NULL ? !thread->is_calling_us : thread_has_live_scratch(image, thread)))
        result = add_words(roots, heaps, place + offsetof(struct platform_thread_context, vectors), context->vectors,
                           context->vector_count);
    return result;
}

int roots_collect(const struct image *image, const struct block_source *blocks, const struct list *non_roots,
                  struct roots *roots)
{
    const struct collection collection = { image, blocks, non_roots, roots };
    const struct list *kernel_words = &image->kernel_words.values;
    const struct lsan_settings *lsan = roots->lsan;
    const uint32_t declared_count =
        lsan == NULL || lsan->use_root_regions ? stable_array_count(blocks->declared_roots) : 0;
    int result = 0;

    for (const struct mapping *mapping = image->map.mappings.items;
         mapping < memory_map_end(&image->map) && result == 0; mapping++)
        if (!is_unforked(mapping) || mapping->range.start >= roots->copied_end)
            result = add_mapping(&collection, mapping);
    if (result == 0 && (lsan == NULL || lsan->use_globals))
        result = roots_add_readable(image, image->layout.sealed_data, roots);
    for (uint32_t i = 0; i < declared_count && result == 0; i++)
        result = roots_add_readable(image, range_at(blocks->declared_roots, i), roots);
    /* The TLS of a library that was opened later lies in blocks of the loader's. */
    if (result == 0 && lsan != NULL && (lsan->use_ld_allocations || lsan->use_tls))
        result = lsan_roots_list_loaders_blocks(image, blocks, &roots->anchors);
    if (result == 0 && lsan == NULL)
        result = add_words(roots, NULL, PLACE_OF_KERNEL_WORDS, kernel_words->items, kernel_words->count);
    /* Registers come last, because a variable that holds the same pointer explains more. */
    for (size_t i = 0; i < image->threads.count && result == 0; i++)
        result = add_thread(&collection, i);
    return result;
}

int roots_forget_loaders_mappings(const struct image *image, const struct block_source *blocks, struct roots *roots)
{
    for (size_t i = 0; i < roots->regions.count; i++) {
        struct scan_region *region = (struct scan_region *)roots->regions.items + i;
        const size_t size_bytes = region->end - region->start;
        struct block_record block;

        if (!range_contains(image->layout.loader, region->start) || region->start % WORD_BYTES != 0)
            continue;

        uintptr_t *words = copy_of(roots, region->bytes, size_bytes);
        if (words == NULL)
            return -ENOMEM;
        for (size_t word = 0; word < lower_of(size_bytes, image->layout.loader.end - region->start) / WORD_BYTES;
             word++)
            if (block_tree_find(blocks->heap_blocks, words[word], &block) &&
                allocates_mapping(block_source_site(blocks, block.site)->function))
                words[word] = 0;
        region->bytes = (const char *)words;
    }
    return 0;
}
