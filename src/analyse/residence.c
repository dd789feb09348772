#include "analyse/residence.h"

#include <string.h>

#include "analyse/blocks/block_walk.h"
#include "common/bounded_text.h"

/* In the order in which they claim a page. What none claims is among the anonymous mappings. */
static const enum memory_part claimants[] = { MEMORY_LEAKSCAN, MEMORY_STACKS, MEMORY_FILES, MEMORY_ALLOCATOR_FREE };

struct census {
    const struct image *image;
    const struct block_source *blocks;
    struct list claims[MEMORY_PART_COUNT]; /* Of struct address_range, disjoint and in rising order. */
    bool is_out_of_memory;
    /* Pieces come by rising address, and so do the blocks. */
    struct block_walk walk;
    struct block_record block;
    bool has_block;
};

static void claim(struct census *census, enum memory_part part, struct address_range range)
{
    const uintptr_t page_bytes = census->image->memory.page_bytes;
    /* A module and a heap have the rest of their first and last pages to themselves. Our data may share a page. */
    const struct address_range pages =
        part == MEMORY_LEAKSCAN
            ? (struct address_range){ align_up(range.start, page_bytes), align_down(range.end, page_bytes) }
            : (struct address_range){ align_down(range.start, page_bytes), align_up(range.end, page_bytes) };

    if (range.start < range.end && pages.start < pages.end)
        census->is_out_of_memory |= list_append(&census->claims[part], &pages, 1) < 0;
}

static void claim_all(struct census *census, enum memory_part part, const struct list *ranges)
{
    for (size_t i = 0; i < ranges->count; i++)
        claim(census, part, ((const struct address_range *)ranges->items)[i]);
}

/* The first thread's stack is known only by its limit, so only the mapping at the top of a stack counts. A stack that
 * the program has taken from malloc is a block. */
static void claim_stack(struct census *census, struct address_range stack)
{
    const struct mapping *mapping =
        stack.start < stack.end ? memory_map_find(&census->image->map, stack.end - 1) : NULL;
    struct block_record block;

    if (mapping != NULL && !block_tree_find(census->blocks->heap_blocks, stack.end - 1, &block))
        claim(census, MEMORY_STACKS, range_overlap(stack, mapping->range));
}

/* A module's zero-filled data is an anonymous mapping too. */
static void claim_named_mappings(struct census *census)
{
    const struct image *image = census->image;
    struct code_module module = { 0 };

    for (const struct mapping *mapping = image->map.mappings.items; mapping < memory_map_end(&image->map); mapping++) {
        if (strcmp(mapping->name, "[stack]") == 0)
            claim(census, MEMORY_STACKS, mapping->range);
        else if (starts_with(mapping->name, "[v"))
            claim(census, MEMORY_FILES, mapping->range);
        else if ((mapping->flags & MAPPING_OF_FILE) && !range_contains(module.span, mapping->range.start) &&
                 image->find_module != NULL && image->find_module(image->memory.context, mapping->range.start, &module))
            claim(census, module.span.start == image->layout.library.start ? MEMORY_LEAKSCAN : MEMORY_FILES,
                  module.span);
    }
}

/* Once our own memory and the stacks are taken out, what is no root is the allocator's. */
static void collect_claims(struct census *census, const struct analysis *analysis)
{
    const struct image *image = census->image;
    const struct image_ended_thread *ended = image->ended_threads.items;

    for (size_t part = 0; part < MEMORY_PART_COUNT; part++)
        census->claims[part] = LIST_OF(struct address_range, analysis->allocate);
    claim_all(census, MEMORY_LEAKSCAN, &image->foreign_ranges);
    for (const struct image_thread *thread = image->threads.items; thread < image_threads_end(image); thread++)
        claim_stack(census, thread->stack);
    for (size_t i = 0; i < image->ended_threads.count; i++)
        claim_stack(census, ended[i].facts.dead_stack);
    claim_named_mappings(census);
    claim_all(census, MEMORY_ALLOCATOR_FREE, &analysis->non_roots.ranges);
    for (size_t part = 0; part < MEMORY_PART_COUNT; part++)
        list_merge_ranges(&census->claims[part]);
}

/* Shortens `range` to its first piece, and returns whose that is. */
static enum memory_part take_piece(const struct census *census, struct address_range *range)
{
    for (size_t i = 0; i < COUNT_OF(claimants); i++) {
        const struct list *list = &census->claims[claimants[i]];
        const struct address_range *claims = list->items;
        const size_t next = list_count_up_to(list, range->start);

        if (next > 0 && range->start < claims[next - 1].end) {
            range->end = lower_of(range->end, claims[next - 1].end);
            return claimants[i];
        }
        if (next < list->count)
            range->end = lower_of(range->end, claims[next].start);
    }
    return MEMORY_ANONYMOUS_MAPPINGS;
}

static uint64_t bytes_in_memory(const struct census *census, struct address_range rest)
{
    const struct memory_view *memory = &census->image->memory;
    struct address_range part;
    uint64_t bytes = 0;

    for (; rest.start < rest.end && memory->first_readable(memory->context, rest, &part) != NULL; rest.start = part.end)
        bytes += part.end - part.start;
    return bytes;
}

static void next_block(struct census *census)
{
    census->has_block =
        block_walk_next(&census->walk, &census->block) && census->walk.cursor.tree == census->blocks->heap_blocks;
}

/* A block without a whole page is taken to be in memory, since the allocator has written next to it. A block may reach
 * over several mappings, if the program has protected a part of it. */
static uint64_t bytes_in_blocks(struct census *census, struct address_range piece)
{
    const size_t header_bytes =
        census->blocks->is_allocator_libcs || census->blocks->sampling.has_every_block ? LIBC_BLOCK_GAP_BYTES : 0;
    const struct block_record *block = &census->block;
    uint64_t bytes = 0;

    for (; census->has_block && block->start < piece.end; next_block(census)) {
        const struct address_range whole = { block->start - header_bytes, block->start + block->extent };
        const struct address_range part = range_overlap(whole, piece);

        if (part.start < part.end && block->extent < census->image->memory.page_bytes)
            bytes += part.end - part.start;
        else if (part.start < part.end && !allocates_mapping(block_source_site(census->blocks, block->site)->function))
            bytes += bytes_in_memory(census, part);
        if (whole.end > piece.end)
            break;
    }
    return bytes;
}

/* The pages that we find differ a little from the kernel's count: it leaves out those in swap and those that have only
 * been read, and has those that are protected. So what was found is scaled to that count. */
static void share_out(const uint64_t found[MEMORY_PART_COUNT], enum memory_part first_owner, uint64_t resident_bytes,
                      uint64_t parts[MEMORY_PART_COUNT])
{
    uint64_t total = 0, rest = resident_bytes;
    size_t largest = first_owner;

    for (size_t part = 0; part < MEMORY_PART_COUNT; part++) {
        total += found[part];
        largest = found[part] > found[largest] ? part : largest;
    }
    for (size_t part = 0; part < MEMORY_PART_COUNT && total > 0; part++) {
        const uint64_t share = lower_of((uint64_t)((double)found[part] / (double)total * (double)resident_bytes), rest);

        parts[part] += share;
        rest -= share;
    }
    parts[largest] += rest;
}

static void count_anonymous(struct census *census, const struct mapping *mapping, uint64_t parts[MEMORY_PART_COUNT])
{
    uint64_t found[MEMORY_PART_COUNT] = { 0 };

    for (struct address_range piece = mapping->range; piece.start < piece.end;
         piece = (struct address_range){ piece.end, mapping->range.end }) {
        const enum memory_part owner = take_piece(census, &piece);
        const uint64_t bytes = bytes_in_memory(census, piece), in_use = lower_of(bytes_in_blocks(census, piece), bytes);

        found[owner] += bytes - in_use;
        found[MEMORY_HEAP_IN_USE] += in_use;
    }

    struct address_range first = mapping->range;
    share_out(found, take_piece(census, &first), mapping->resident_bytes, parts);
}

/* The kernel makes up a file for memory that is anonymous and shared. */
static enum memory_part owner_of_file(const struct census *census, const struct mapping *mapping)
{
    struct address_range first = mapping->range;

    if (take_piece(census, &first) == MEMORY_LEAKSCAN)
        return MEMORY_LEAKSCAN;
    return starts_with(mapping->name, "/dev/zero") || starts_with(mapping->name, "[anon_shmem:")
               ? MEMORY_ANONYMOUS_MAPPINGS
               : MEMORY_FILES;
}

bool residence_measure(const struct analysis *analysis, const struct memory_map *details, bool is_every_block_tracked,
                       uint64_t parts[MEMORY_PART_COUNT])
{
    struct census census = { .image = analysis->image, .blocks = analysis->blocks };

    if (details->mappings.count == 0 || !(is_every_block_tracked || analysis->blocks->sampling.has_every_block))
        return false;
    collect_claims(&census, analysis);
    block_walk_start(&census.walk, census.image, census.blocks, false);
    next_block(&census);
    for (const struct mapping *mapping = details->mappings.items; mapping < memory_map_end(details); mapping++) {
        if (!mapping_is_anonymous(mapping))
            parts[owner_of_file(&census, mapping)] += mapping->resident_bytes;
        else if (mapping->resident_bytes > 0)
            count_anonymous(&census, mapping, parts);
    }
    return !census.is_out_of_memory;
}
