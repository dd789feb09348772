/* Marking has two passes: first all that is reachable, then what hangs from the possibly lost blocks. So no block is
 * read as possible and then again as reachable. */
#include "scanner/marker.h"

#include "scanner/heuristics.h"
#include "scanner/pointer_reader.h"

/* Blocks of this size or more wait until the smaller ones are done, and are read one at a time. Where a program carves
 * its objects from large slabs, the list of slabs is then read before any slab. So every slab is marked by the time
 * that the many pointers between them are met, and the settled map can drop those. */
enum {
    LARGE_BLOCK_BYTES = 1024
};

struct marker {
    struct pointer_reader reader;
    struct list large;    /* Of struct scan_block: the large reachable ones, in the order found. */
    struct list possible; /* Of uintptr_t: starts of the blocks that an interior pointer reached first. */
};

uint8_t marker_judge_pointer(const struct scan_heap *heap, const struct scan_block *block, uintptr_t pointer)
{
    if (pointer == block->start || (heap->traits(heap->context, block->site) & TRAIT_HELD_BY_INTERIOR))
        return BLOCK_REACHABLE;

    enum leak_heuristic heuristic = heuristics_explain(heap, block, pointer);
    if (heuristic == HEURISTIC_COUNT)
        return BLOCK_POSSIBLE;
    return (uint8_t)(BLOCK_REACHABLE | (heuristic + 1) << MARK_HEURISTIC_SHIFT);
}

static int follow_from_reachable(struct marker *marker, const struct scan_block *block, uintptr_t pointer)
{
    enum block_state before = mark_state(*block->mark);

    if (before == BLOCK_REACHABLE) {
        if ((*block->mark & MARK_HEURISTIC_MASK) != 0 && pointer == block->start)
            *block->mark = BLOCK_REACHABLE;
        return 0;
    }
    *block->mark = marker_judge_pointer(marker->reader.heap, block, pointer);
    if (*block->mark == BLOCK_REACHABLE)
        pointer_reader_settle_start(&marker->reader, block);
    if (mark_state(*block->mark) == BLOCK_REACHABLE)
        return block->extent < LARGE_BLOCK_BYTES ? pointer_reader_add_block(&marker->reader, block)
                                                 : list_append(&marker->large, block, 1);
    return before == BLOCK_UNREACHED ? list_append(&marker->possible, &block->start, 1) : 0;
}

static int follow_pending(struct marker *marker)
{
    struct pointer_reader *reader = &marker->reader;
    int result = 0;

    while (result == 0 && pointer_reader_next(reader))
        for (size_t i = 0; i < reader->count && result == 0; i++)
            if (reader->targets[i].mark != NULL)
                result = follow_from_reachable(marker, &reader->targets[i], reader->values[i]);
    return result;
}

static int mark_reachable(struct marker *marker)
{
    int result = follow_pending(marker);

    for (size_t i = 0; i < marker->large.count && result == 0; i++) {
        result = pointer_reader_add_block(&marker->reader, (const struct scan_block *)marker->large.items + i);
        if (result == 0)
            result = follow_pending(marker);
    }
    return result;
}

static bool is_reachable(uint8_t mark)
{
    return mark_state(mark) == BLOCK_REACHABLE;
}

static bool is_reached(uint8_t mark)
{
    return mark != BLOCK_UNREACHED;
}

static int mark_possible_below(struct pointer_reader *reader, const struct scan_block *top)
{
    int result = pointer_reader_add_block(reader, top);

    while (result == 0 && pointer_reader_next(reader)) {
        for (size_t i = 0; i < reader->count && result == 0; i++) {
            const struct scan_block *block = &reader->targets[i];

            if (block->mark != NULL && *block->mark == BLOCK_UNREACHED) {
                *block->mark = BLOCK_POSSIBLE;
                pointer_reader_settle_start(reader, block);
                result = pointer_reader_add_block(reader, block);
            }
        }
    }
    return result;
}

int marker_mark(const struct scan_heap *heap, const struct scan_roots *roots)
{
    struct marker marker = { .large = LIST_OF(struct scan_block, heap->allocate),
                             .possible = LIST_OF(uintptr_t, heap->allocate) };
    struct scan_block block;
    int result = 0;

    pointer_reader_init(&marker.reader, heap, is_reachable);
    marker.reader.settles_possible = true;
    for (size_t i = 0; i < roots->anchor_count && result == 0; i++) {
        heap->find(heap->context, &roots->anchors[i], 1, &block);
        if (block.mark != NULL)
            result = follow_from_reachable(&marker, &block, block.start);
    }
    for (size_t i = 0; i < roots->region_count && result == 0; i++)
        result = pointer_reader_add_region(&marker.reader, roots->regions[i]);
    if (result == 0)
        result = mark_reachable(&marker);
    marker.reader.is_settled = is_reached;
    for (size_t i = 0; i < marker.possible.count && result == 0; i++) {
        heap->find(heap->context, (const uintptr_t *)marker.possible.items + i, 1, &block);
        if (block.mark != NULL && *block.mark == BLOCK_POSSIBLE)
            result = mark_possible_below(&marker.reader, &block);
    }
    return result;
}
