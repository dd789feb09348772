#include "analyse/blocks/heap_view.h"

#include "analyse/blocks/block_walk.h"
#include "analyse/blocks/gobject_sites.h"
#include "analyse/blocks/large_blocks.h"
#include "analyse/blocks/stale_links.h"
#include "scanner/heuristics.h"
#include "scanner/pointer_reader.h"

/* A pointer to no block is answered with the gap that it lies in, so that the scanner can drop others like it. A gap
 * is followed only so far. */
enum {
    LONGEST_GAP_BYTES = 4096,
    NEARBY_BYTES = 512,
};

struct heap_view {
    struct scan_heap heap;
    const struct image *image;
    const struct block_source *source;
    uint32_t first_epoch;
    unsigned common_traits; /* Those of every site. */
    struct block_walk unreached;
    struct gobject_modules gobject_modules;
    bool has_arrays; /* Some call site is of new[]. */
    bool is_mostly_compact;
    struct large_blocks large;
    /* The last large block and the last gap that were found. Pointers to one come in runs, and a slab's pointers to
     * itself alternate with those to freed blocks beside it. */
    struct scan_block recent_block;
    struct scan_block recent_gap;

    struct scan_partner partner;
    void (*partners_function)(const struct scan_heap *heap, void *argument);
    void *partners_argument;
};

/* new T[0] returns the address after the array's count (the C++ ABI's "array cookie"). With no elements, that is the
 * end of the block, so the program's only pointer lies just outside it. */
static struct scan_block find_empty_array(const struct heap_view *view, uintptr_t end)
{
    struct block_record record;

    if (!view->has_arrays || end % WORD_BYTES != 0 ||
        !block_tree_find_among(view->source->heap_blocks, SMALL_TIERS, end - 1, &record) ||
        record.start + record.size != end || !allocates_array(block_source_site(view->source, record.site)->function))
        return (struct scan_block){ 0 };

    const struct scan_block block = scan_block_of(&record);
    return heuristics_is_empty_array(&view->heap, &block) ? block : (struct scan_block){ 0 };
}

static NOINLINE struct scan_block search(struct heap_view *view, uintptr_t address)
{
    bool may_have_small_blocks;
    const struct scan_block large = large_blocks_find(&view->large, address, &may_have_small_blocks);
    const uintptr_t stretch = align_down(address, LONGEST_GAP_BYTES);
    struct address_range gap = range_overlap((struct address_range){ large.start, large.start + large.size },
                                             (struct address_range){ stretch, stretch + LONGEST_GAP_BYTES });
    struct block_record record;

    if (large.mark != NULL)
        return large;
    /* A word that points to no mapping is no pointer, and has no others near it. */
    if (!may_have_small_blocks && memory_map_find(&view->image->map, address) == NULL)
        return (struct scan_block){ 0 };
    if (may_have_small_blocks && block_tree_find_small(view->source->heap_blocks, address, &gap, &record))
        return scan_block_of(&record);
    return address < gap.start ? find_empty_array(view, address)
                               : (struct scan_block){ .start = gap.start, .size = gap.end - gap.start };
}

/* Most pointers lead to the start of a small block, and so straight to its slot. */
ALWAYS_INLINE void find_by_tier(struct heap_view *view, unsigned tier, const uintptr_t *addresses, size_t count,
                                struct scan_block *blocks)
{
    const struct block_tree *tree = view->source->heap_blocks;
    void *slots[POINTER_BATCH_SIZE];

    for (size_t i = 0; i < count; i++) {
        slots[i] = tree_slot(tree, tier, addresses[i]);
        /* Prefetching an address that is not mapped walks the page tables each time. */
        if (slots[i] != NULL && (i == 0 || (addresses[i] ^ addresses[i - 1]) >= NEARBY_BYTES))
            __builtin_prefetch(slots[i]);
    }
    for (size_t i = 0; i < count; i++) {
        if (addresses[i] - view->recent_block.start < view->recent_block.size) {
            blocks[i] = view->recent_block;
            continue;
        }
        if (addresses[i] - view->recent_gap.start < view->recent_gap.size) {
            blocks[i] = view->recent_gap;
            continue;
        }
        if (LIKELY(slots[i] != NULL && slot_is_used(tier, slots[i]))) {
            const struct block_record record = slot_record(tier, slots[i], addresses[i]);

            blocks[i] = scan_block_of(&record);
            if (LIKELY(addresses[i] - record.start < record.size))
                continue;
        }
        blocks[i] = search(view, addresses[i]);
        if (blocks[i].size >= NEARBY_BYTES)
            *(blocks[i].mark != NULL ? &view->recent_block : &view->recent_gap) = blocks[i];
    }
}

static void find(void *context, const uintptr_t *addresses, size_t count, struct scan_block *blocks)
{
    struct heap_view *view = context;

    if (view->is_mostly_compact)
        find_by_tier(view, TIER_COMPACT, addresses, count, blocks);
    else
        find_by_tier(view, TIER_COMMON, addresses, count, blocks);
}

/* Of a block that carries a pool, only the header before the first pool block is read. Of one that holds chunks,
 * nothing is. */
static void narrow_carrier(const struct heap_view *view, struct scan_block *block)
{
    if (block->mark != NULL && (block_source_site(view->source, block->site)->flags & SITE_CARRIES_POOL))
        block->extent = block_source_site(view->source, block->site)->type;
    else if (block->mark != NULL && (*block->mark & MARK_LEFT_OUT) && block_source_has_chunks(view->source))
        block->extent = 0;
}

static void find_with_pools(void *context, const uintptr_t *addresses, size_t count, struct scan_block *blocks)
{
    const struct heap_view *view = context;
    struct block_record record;

    find(context, addresses, count, blocks);
    for (size_t i = 0; i < count; i++) {
        if (block_source_find_carved(view->source, addresses[i], &record))
            blocks[i] = scan_block_of(&record);
        narrow_carrier(view, &blocks[i]);
    }
}

static bool next_unreached(void *context, struct scan_block *block)
{
    struct heap_view *view = context;
    struct block_record record;

    if (!block_walk_next(&view->unreached, &record))
        return false;
    *block = scan_block_of(&record);
    narrow_carrier(view, block);
    return true;
}

static uintptr_t file_mapping_end(void *context, uintptr_t address, bool *is_executable)
{
    const struct heap_view *view = context;
    const struct mapping *mapping = memory_map_find(&view->image->map, address);

    if (mapping == NULL || !(mapping->flags & MAPPING_OF_FILE) || !(mapping->flags & MAPPING_READABLE))
        return 0;
    *is_executable = mapping->flags & MAPPING_EXECUTABLE;
    return mapping->range.end;
}

/* The loader's blocks are never lost. It holds each thread's TLS vector (glibc's dtv) by a pointer past the first
 * element, and keeps those of ended threads with their stacks. Nor are an allocator's own objects, which it holds in
 * its data, where we look for no roots. Nor is a block from before a scope: as a leader it would go unreported, and
 * make the scope's own leaks indirect. */
static unsigned traits(void *context, uint32_t reference)
{
    const struct heap_view *view = context;
    const struct site *site = block_source_site(view->source, reference);

    if (site->flags & SITE_OF_LOADER)
        return TRAIT_HELD_BY_INTERIOR | TRAIT_NEVER_LOST;

    const bool is_never_lost = (site->flags & SITE_OF_ALLOCATOR) || site->epoch < view->first_epoch;
    return view->common_traits | (is_never_lost ? TRAIT_NEVER_LOST : 0) |
           (site->flags & SITE_IS_SHAPE ? TRAIT_SIZE_IS_ROUNDED : 0) |
           (gobject_sites_include(view->source, view->gobject_modules, site) ? TRAIT_HELD_BY_INTERIOR : 0);
}

/* A block is in a group for each of its innermost frames, with the frames below it. One of those is the function that
 * puts a header before it, if any does. Where most blocks have no stack, their size stands in for one. */
static size_t list_groups(void *context, const struct scan_block *block, struct scan_group groups[MOST_GROUPS])
{
    const struct heap_view *view = context;
    const struct site *site = block_source_site(view->source, block->site);
    uint64_t key = 0;
    size_t count = 0;

    for (size_t depth = 0; depth < site->frame_count; depth++) {
        const bool is_whole = depth + 1 == site->frame_count;

        key = scan_group_extend(key, site->frames[depth] + UINT64_C(1));
        if (is_whole || count < MOST_GROUPS - 2)
            groups[count++] = (struct scan_group){ key + is_whole, is_whole };
    }
    if (stable_array_count(view->source->shapes) > 0)
        groups[count++] = (struct scan_group){ scan_group_extend(UINT64_MAX, block->extent), true };
    return count;
}

static const struct scan_layout *layout(void *context, const struct scan_block *block)
{
    const struct heap_view *view = context;
    const struct site *site = block_source_site(view->source, block->site);

    if (site->type == 0 || (site->flags & (SITE_CARRIES_POOL | SITE_IS_SHAPE)))
        return NULL;
    return &((const struct declared_type *)stable_array_at(view->source->types, site->type - 1))->layout;
}

static bool is_stale_link(void *context, uintptr_t place)
{
    const struct heap_view *view = context;

    return stale_links_include(view->image, view->source->heap_blocks, place);
}

static int run_partner(void *context)
{
    const struct heap_view *view = context;

    view->partners_function(&view->heap, view->partners_argument);
    return 0;
}

static bool start_partner(void *context, void (*function)(const struct scan_heap *heap, void *argument), void *argument)
{
    const struct heap_view *view = context;
    const struct image_partner *partner = view->image->partner;
    struct heap_view *second = view->heap.allocate(NULL, 0, sizeof *second);
    const struct image *image = second != NULL ? partner->prepare(partner->context) : NULL;

    if (image == NULL)
        return false;
    *second = *view;
    second->image = image;
    second->heap.memory = image->memory;
    second->heap.context = second;
    second->large = large_blocks_start(view->source->heap_blocks, view->heap.allocate);
    second->partners_function = function;
    second->partners_argument = argument;
    return partner->start(partner->context, run_partner, second);
}

static void join_partner(void *context)
{
    const struct image_partner *partner = ((const struct heap_view *)context)->image->partner;

    partner->join(partner->context);
}

/* A range that holds every block. The walk meets pool blocks last, so its first block need not be the lowest. With
 * pools the span therefore starts at the first mapping. */
static struct address_range span_of_blocks(const struct image *image, const struct block_source *blocks)
{
    struct address_range span = { .end = blocks->heap_blocks->highest_end };
    struct block_walk walk;
    struct block_record first;

    for (size_t number = 1; number < BLOCK_TREE_COUNT; number++)
        if (block_source_tree(blocks, number) != NULL)
            span.end = higher_of(span.end, block_source_tree(blocks, number)->highest_end);
    if (block_source_is_carved(blocks))
        return (struct address_range){ ((const struct mapping *)image->map.mappings.items)->range.start, span.end };
    block_walk_start(&walk, image, blocks, false);
    span.start = block_walk_next(&walk, &first) ? first.start : span.end;
    return span;
}

/* The widest stretch of the span that is not mapped. Between the break area and the other mappings lies most of the
 * address space, and with it many a short string's bytes, taken as a word. An empty array may end a mapping. */
static struct address_range find_hole(const struct memory_map *map, struct address_range span)
{
    struct address_range widest = { 0 };

    for (const struct mapping *mapping = memory_map_at_or_after(map, span.start);
         mapping < memory_map_end(map) && mapping + 1 < memory_map_end(map) && mapping[1].range.start < span.end;
         mapping++)
        if (mapping[1].range.start > mapping->range.end + (widest.end - widest.start) + 1)
            widest = (struct address_range){ mapping->range.end + 1, mapping[1].range.start };
    return widest;
}

struct scan_heap *heap_view_create(const struct image *image, const struct block_source *blocks,
                                   const struct options *options, uint32_t first_epoch, list_allocator *allocate)
{
    struct heap_view *view = allocate(NULL, 0, sizeof *view);

    if (view == NULL)
        return NULL;
    *view = (struct heap_view){ .image = image,
                                .source = blocks,
                                .first_epoch = first_epoch,
                                .common_traits = options->lsan.is_imitated ? TRAIT_HELD_BY_INTERIOR : 0,
                                .gobject_modules = gobject_sites_find_modules(blocks),
                                .is_mostly_compact = (blocks->heap_blocks->used_tiers >> TIER_COMPACT & 1) &&
                                                     image->layout.allocator.end == 0,
                                .large = large_blocks_start(blocks->heap_blocks, allocate) };
    for (uint32_t site = 0; site < blocks->sites->count && !view->has_arrays; site++)
        view->has_arrays = allocates_array(block_source_site(blocks, site)->function);
    view->heap = (struct scan_heap){ .memory = image->memory,
                                     .context = view,
                                     .span = span_of_blocks(image, blocks),
                                     .pointer_mask = options->pointer_mask & image->memory.cpu->data_address_mask,
                                     .unaligned = options->unaligned,
                                     .has_nested_blocks = block_source_is_carved(blocks),
                                     .heuristics = options_heuristics(options),
                                     .allocate = allocate,
                                     .find = block_source_is_carved(blocks) ? find_with_pools : find,
                                     .next_unreached = next_unreached,
                                     .file_mapping_end = file_mapping_end,
                                     .traits = traits,
                                     .list_groups = list_groups,
                                     .layout = stable_array_count(blocks->types) > 0 ? layout : NULL,
                                     .is_stale_link = blocks->sampling.has_every_block ? is_stale_link : NULL };
    view->partner = (struct scan_partner){ view, start_partner, join_partner };
    view->heap.partner = image->partner != NULL ? &view->partner : NULL;
    view->heap.hole = find_hole(&image->map, view->heap.span);
    block_walk_start(&view->unreached, image, blocks, true);
    return &view->heap;
}
