/* The search goes breadth first from the roots, so the first chain to arrive at a block is a shortest one. A
 * chain to a reachable block may use only pointers that make a block reachable, even if an interior pointer
 * offers a shorter way. */
#include "scanner/chains.h"

#include <errno.h>

#include "scanner/pointer_reader.h"

/* Blocks at one depth are read together, so that their pointers fill the reader's batches. */
enum {
    GROUP_SIZE = 32
};

struct search {
    struct pointer_reader reader;
    struct chains *chains;
    size_t group_first; /* The link of the group's first block. */
    size_t group_count; /* 0 while the roots are read. */
    struct scan_block group[GROUP_SIZE];
};

static struct chain_link *link_at(const struct search *search, size_t index)
{
    return (struct chain_link *)search->chains->links.items + index;
}

static uint32_t holder_of(const struct search *search, uintptr_t place)
{
    for (size_t i = 0; i < search->group_count; i++)
        if (place - search->group[i].start < search->group[i].extent)
            return (uint32_t)(search->group_first + i);
    return NO_LINK;
}

static int add_link(struct search *search, const struct scan_block *block, uintptr_t place, uint32_t previous)
{
    struct chains *chains = search->chains;
    const uint32_t first = previous == NO_LINK ? (uint32_t)chains->links.count : link_at(search, previous)->first;
    struct chain_link *link = chains->links.count < NO_LINK ? list_add(&chains->links) : NULL;

    if (link == NULL || (previous == NO_LINK && list_append(&chains->weights, &(struct chain_weight){ 0 }, 1) < 0))
        return -ENOMEM;
    *link = (struct chain_link){ block->start, place, previous, first, block->site, mark_state(*block->mark) };
    *block->mark |= MARK_TRACED;

    struct chain_weight *weight = (struct chain_weight *)chains->weights.items + first;
    weight->bytes += block->size;
    weight->blocks++;
    return 0;
}

static int follow(struct search *search, const struct scan_block *block, uintptr_t pointer, uintptr_t place)
{
    const enum block_state state = mark_state(*block->mark);

    if (state != BLOCK_REACHABLE && state != BLOCK_POSSIBLE)
        return 0;

    const uint32_t previous = holder_of(search, place);
    if (state == BLOCK_REACHABLE &&
        ((previous != NO_LINK && link_at(search, previous)->state != BLOCK_REACHABLE) ||
         mark_state(marker_judge_pointer(search->reader.heap, block, pointer)) != BLOCK_REACHABLE))
        return 0;
    return add_link(search, block, place, previous);
}

static int read_pending(struct search *search)
{
    struct pointer_reader *reader = &search->reader;
    int result = 0;

    while (result == 0 && pointer_reader_next(reader))
        for (size_t i = 0; i < reader->count && result == 0; i++)
            if (reader->targets[i].mark != NULL && !(*reader->targets[i].mark & MARK_TRACED))
                result = follow(search, &reader->targets[i], reader->values[i], reader->places[i]);
    return result;
}

static int read_group(struct search *search)
{
    const struct scan_heap *heap = search->reader.heap;
    uintptr_t starts[GROUP_SIZE];
    int result = 0;

    for (size_t i = 0; i < search->group_count; i++)
        starts[i] = link_at(search, search->group_first + i)->block;
    heap->find(heap->context, starts, search->group_count, search->group);
    for (size_t i = 0; i < search->group_count && result == 0; i++)
        if (search->group[i].mark != NULL)
            result = pointer_reader_add_block(&search->reader, &search->group[i]);
    return result < 0 ? result : read_pending(search);
}

static int read_roots(struct search *search, const struct scan_roots *roots)
{
    const struct scan_heap *heap = search->reader.heap;
    int result = 0;

    for (size_t i = roots->region_count; i-- > 0 && result == 0;)
        result = pointer_reader_add_region(&search->reader, roots->regions[i]);
    if (result == 0)
        result = read_pending(search);
    for (size_t i = 0; i < roots->anchor_count && result == 0; i++) {
        struct scan_block block;

        heap->find(heap->context, &roots->anchors[i], 1, &block);
        if (block.mark != NULL && !(*block.mark & MARK_TRACED))
            result = add_link(search, &block, 0, NO_LINK);
    }
    return result;
}

static bool is_traced(uint8_t mark)
{
    return mark & MARK_TRACED;
}

int chains_find(const struct scan_heap *heap, const struct scan_roots *roots, struct chains *chains)
{
    struct search search = { .chains = chains };

    chains->links = LIST_OF(struct chain_link, heap->allocate);
    chains->weights = LIST_OF(struct chain_weight, heap->allocate);
    pointer_reader_init(&search.reader, heap, is_traced);

    int result = read_roots(&search, roots);
    for (size_t depth_end = 0; result == 0 && search.group_first < chains->links.count;) {
        if (search.group_first == depth_end)
            depth_end = chains->links.count;
        search.group_count = depth_end - search.group_first < GROUP_SIZE ? depth_end - search.group_first : GROUP_SIZE;
        result = read_group(&search);
        search.group_first += search.group_count;
    }
    return result;
}
