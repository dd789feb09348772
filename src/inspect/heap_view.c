/* heap_view: presents the block trees and the memory map to the scanner.
 * Context: threads stopped, or a snapshot. */
#include "inspect/heap_view.h"

#include "inspect/block_walk.h"
#include "inspect/gobject_sites.h"
#include "inspect/readable_memory.h"
#include "inspect/scan_memory.h"
#include "scanner/heuristics.h"
#include "scanner/pointer_reader.h"
#include "track/declarations.h"
#include "track/site_store.h"
#include "track/tracker.h"

/* Searching every tier is slow, and most pointers that need it lead to the same large blocks and libraries. */
enum {
    ANSWER_GRANULE_BYTES = 1024,
    FEWEST_ANSWERS = 1 << 8,
    MOST_ANSWERS = 1 << 12,
};

struct heap_view {
    struct scan_heap heap;
    struct scan *scan;
    struct block_walk unreached;
    struct gobject_modules gobject_modules;
    bool has_arrays; /* Some call site is of new[]. */
    size_t answer_mask;
    size_t searches;
    struct scan_block *answers; /* A large block, or with no mark a range that holds none. */
};

static struct scan_block block_of(const struct block_record *record)
{
    return (struct scan_block){ record->start, record->size, record->extent, record->mark, record->site };
}

static void grow_answers(struct heap_view *view)
{
    size_t count = (view->answer_mask + 1) * 16;
    struct scan_block *answers = count <= MOST_ANSWERS ? scan_memory_take(count * sizeof *answers) : NULL;

    view->searches = 0;
    if (answers != NULL) {
        view->answers = answers;
        view->answer_mask = count - 1;
    }
}

/* Finds a range without blocks around an address that lies in none. */
static bool find_vacancy(const struct memory_map *map, uintptr_t address, struct address_range *vacancy)
{
    const struct mapping *mapping = memory_map_find(map, address);
    const uintptr_t granule = align_down(address, ANSWER_GRANULE_BYTES);

    if (mapping == NULL)
        return false;
    *vacancy = mapping->range;
    if (!block_walk_enters(map, mapping))
        return true;
    *vacancy = (struct address_range){ granule, granule + ANSWER_GRANULE_BYTES };
    /* An empty array that ends here is pointed to from here. */
    return !block_tree_overlaps(&tracker.blocks, (struct address_range){ granule - 1, vacancy->end });
}

static bool is_array_function(unsigned function)
{
    return function == FUNCTION_NEW_ARRAY || function == FUNCTION_NEW_ARRAY_NOTHROW ||
           function == FUNCTION_NEW_ARRAY_ALIGNED || function == FUNCTION_NEW_ARRAY_ALIGNED_NOTHROW;
}

static struct scan_block find_empty_array(const struct heap_view *view, uintptr_t end)
{
    struct block_record record;

    if (!view->has_arrays || end % WORD_BYTES != 0 || !block_tree_find(&tracker.blocks, end - 1, &record) ||
        record.start + record.size != end || !is_array_function(site_store_get(record.site)->function))
        return (struct scan_block){ 0 };

    const struct scan_block block = block_of(&record);
    return heuristics_is_empty_array(&view->heap, &block) ? block : (struct scan_block){ 0 };
}

static NOINLINE struct scan_block search(struct heap_view *view, uintptr_t address)
{
    struct scan_block *answer = &view->answers[address / ANSWER_GRANULE_BYTES & view->answer_mask];
    struct address_range vacancy;
    struct block_record record;

    if (address - answer->start < answer->size)
        return *answer;
    if (block_tree_find(&tracker.blocks, address, &record)) {
        if (record.size < ANSWER_GRANULE_BYTES)
            return block_of(&record);
        *answer = block_of(&record);
    } else if (find_vacancy(&view->scan->map, address, &vacancy)) {
        *answer = (struct scan_block){ .start = vacancy.start, .size = vacancy.end - vacancy.start };
    } else {
        return find_empty_array(view, address);
    }

    const struct scan_block found = *answer;
    if (++view->searches > 2 * view->answer_mask)
        grow_answers(view);
    return found;
}

static void find(void *context, const uintptr_t *addresses, size_t count, struct scan_block *blocks)
{
    struct heap_view *view = context;
    uint64_t *slots[POINTER_BATCH_SIZE];

    for (size_t i = 0; i < count; i++) {
        slots[i] = block_tree_common_slot(&tracker.blocks, addresses[i]);
        __builtin_prefetch(slots[i]);
    }
    for (size_t i = 0; i < count; i++) {
        if (LIKELY(slots[i] != NULL && *slots[i] != 0)) {
            const struct block_record record = block_head_record(slots[i], addresses[i]);

            blocks[i] = block_of(&record);
            if (LIKELY(addresses[i] - record.start < record.size))
                continue;
        }
        blocks[i] = search(view, addresses[i]);
    }
}

/* Of a block that carries a pool, only the header before the first pool block is read. */
static void narrow_carrier(struct scan_block *block)
{
    if (block->mark != NULL && (site_store_get(block->site)->flags & SITE_CARRIES_POOL))
        block->extent = site_store_get(block->site)->type;
}

static void find_with_pools(void *context, const uintptr_t *addresses, size_t count, struct scan_block *blocks)
{
    struct block_record record;

    find(context, addresses, count, blocks);
    for (size_t i = 0; i < count; i++) {
        if (block_tree_find(&pool_blocks, addresses[i], &record))
            blocks[i] = block_of(&record);
        narrow_carrier(&blocks[i]);
    }
}

static bool next_unreached(void *context, struct scan_block *block)
{
    struct heap_view *view = context;
    struct block_record record;

    if (!block_walk_next(&view->unreached, &record))
        return false;
    *block = block_of(&record);
    narrow_carrier(block);
    return true;
}

static bool first_readable(void *context, struct scan_range wanted, struct scan_range *part)
{
    struct heap_view *view = context;
    struct address_range found;
    bool is_found = readable_memory_first(&view->scan->map, (struct address_range){ wanted.start, wanted.end }, &found);

    *part = (struct scan_range){ found.start, found.end };
    return is_found;
}

static uintptr_t file_mapping_end(void *context, uintptr_t address, bool *is_executable)
{
    const struct heap_view *view = context;
    const struct mapping *mapping = memory_map_find(&view->scan->map, address);

    if (mapping == NULL || !(mapping->flags & MAPPING_OF_FILE) || !(mapping->flags & MAPPING_READABLE))
        return 0;
    *is_executable = mapping->flags & MAPPING_EXECUTABLE;
    return mapping->range.end;
}

/* The loader holds each thread's TLS vector by an interior pointer, and keeps those of finished threads with their
 * stacks. An allocator holds its own objects in its data. A block from before a scope must not claim one inside it. */
static unsigned traits(void *context, uint32_t reference)
{
    const struct heap_view *view = context;
    const struct site *site = site_store_get(reference);

    if (site->flags & SITE_OF_LOADER)
        return TRAIT_HELD_BY_INTERIOR | TRAIT_NEVER_LOST;

    const bool is_never_lost = (site->flags & SITE_OF_ALLOCATOR) || site->epoch < view->scan->request.first_epoch;
    return (is_never_lost ? TRAIT_NEVER_LOST : 0) |
           (gobject_sites_include(view->gobject_modules, site) ? TRAIT_HELD_BY_INTERIOR : 0);
}

static const struct scan_layout *layout(void *context, const struct scan_block *block)
{
    const struct site *site = site_store_get(block->site);

    (void)context;
    if (site->type == 0 || (site->flags & SITE_CARRIES_POOL))
        return NULL;
    return &((const struct declared_type *)stable_array_at(&declarations.types, site->type - 1))->layout;
}

static struct scan_range span_of_blocks(const struct memory_map *map)
{
    struct scan_range span = { .end = higher_of(tracker.blocks.highest_end, pool_blocks.highest_end) };
    struct block_walk walk;
    struct block_record first;

    block_walk_start(&walk, map, false);
    span.start = block_walk_next(&walk, &first) ? first.start : span.end;
    if (pool_blocks.used_tiers != 0)
        span.start = lower_of(span.start, ((const struct mapping *)map->mappings.items)->range.start);
    return span;
}

const struct scan_heap *heap_view_create(struct scan *scan)
{
    struct heap_view *view = scan_memory_take(sizeof *view);
    struct scan_block *answers = scan_memory_take(FEWEST_ANSWERS * sizeof *answers);

    if (view == NULL || answers == NULL)
        return NULL;
    *view = (struct heap_view){ .scan = scan, .answer_mask = FEWEST_ANSWERS - 1, .answers = answers };
    for (uint32_t site = 0; site < site_store_count() && !view->has_arrays; site++)
        view->has_arrays = is_array_function(site_store_get(site)->function);
    view->gobject_modules = gobject_sites_find_modules();
    view->heap = (struct scan_heap){ .context = view,
                                     .span = span_of_blocks(&scan->map),
                                     .pointer_mask = scan->options->pointer_mask,
                                     .unaligned = scan->options->unaligned,
                                     .has_nested_blocks = pool_blocks.used_tiers != 0,
                                     .heuristics = scan->options->heuristics,
                                     .allocate = scan_memory_resize,
                                     .find = pool_blocks.used_tiers != 0 ? find_with_pools : find,
                                     .next_unreached = next_unreached,
                                     .first_readable = first_readable,
                                     .file_mapping_end = file_mapping_end,
                                     .traits = traits,
                                     .layout = declarations.types.count > 0 ? layout : NULL };
    block_walk_start(&view->unreached, &scan->map, true);
    return &view->heap;
}
