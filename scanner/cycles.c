#include "scanner/cycles.h"

#include <errno.h>
#include <string.h>

#define NONE UINT32_MAX

struct cycle_node {
    uint32_t last_edge; /* Of those that lead here, or NONE. */
    bool is_member;
};

struct cycle_edge {
    uint32_t from;
    uint32_t previous; /* To the same block, or NONE. */
};

static bool is_never_settled(uint8_t mark)
{
    (void)mark;
    return false;
}

void cycle_search_init(struct cycle_search *search, const struct scan_heap *heap)
{
    pointer_reader_init(&search->reader, heap, is_never_settled);
    search->places = search->members = LIST_OF(uint32_t, heap->allocate);
    search->nodes = LIST_OF(struct cycle_node, heap->allocate);
    search->edges = LIST_OF(struct cycle_edge, heap->allocate);
}

/* The place that has the block, or else the empty one where it belongs. At most half are used. */
static uint32_t *place_of(const struct cycle_search *search, const uintptr_t *starts, uintptr_t start)
{
    uint32_t *places = search->places.items;
    size_t position = (size_t)(start * UINT64_C(0x9e3779b97f4a7c15) >> 24) % search->places.count;

    while (places[position] != 0 && starts[places[position] - 1] != start)
        position = position + 1 < search->places.count ? position + 1 : 0;
    return &places[position];
}

static int index_blocks(struct cycle_search *search, const uintptr_t *starts, size_t count)
{
    search->places.count = search->nodes.count = search->edges.count = search->members.count = 0;
    if (count >= NONE / 2 || !list_reserve(&search->places, 2 * count) || !list_reserve(&search->nodes, count))
        return -ENOMEM;
    search->places.count = 2 * count;
    memset(search->places.items, 0, search->places.count * sizeof(uint32_t));
    for (size_t i = 0; i < count; i++) {
        *place_of(search, starts, starts[i]) = (uint32_t)i + 1;
        ((struct cycle_node *)search->nodes.items)[i] = (struct cycle_node){ NONE, false };
    }
    return 0;
}

static int add_edges_from(struct cycle_search *search, const uintptr_t *starts, uint32_t from)
{
    struct pointer_reader *reader = &search->reader;
    struct scan_block block;

    reader->heap->find(reader->heap->context, &starts[from], 1, &block);

    int result = block.mark != NULL ? pointer_reader_add_block(reader, &block) : 0;
    while (result == 0 && pointer_reader_next(reader)) {
        for (size_t i = 0; i < reader->count && result == 0; i++) {
            const uint32_t place =
                reader->targets[i].mark != NULL ? *place_of(search, starts, reader->targets[i].start) : 0;

            if (place == 0)
                continue;

            struct cycle_node *target = (struct cycle_node *)search->nodes.items + place - 1;
            result = search->edges.count < NONE
                         ? list_append(&search->edges, &(struct cycle_edge){ from, target->last_edge }, 1)
                         : -ENOMEM;
            target->last_edge = (uint32_t)search->edges.count - 1;
        }
    }
    return result;
}

static int add_member(struct cycle_search *search, uint32_t index)
{
    struct cycle_node *node = (struct cycle_node *)search->nodes.items + index;

    if (node->is_member)
        return 0;
    node->is_member = true;
    return list_append(&search->members, &index, 1);
}

/* The leader leads to all of the blocks, so the members are those that are met by following pointers backwards. */
int cycle_search_run(struct cycle_search *search, const uintptr_t *starts, size_t count)
{
    int result = index_blocks(search, starts, count);

    for (uint32_t from = 1; from < count && result == 0; from++)
        result = add_edges_from(search, starts, from);
    if (result == 0)
        result = add_member(search, 0);

    const struct cycle_edge *edges = search->edges.items;
    const struct cycle_node *nodes = search->nodes.items;
    for (size_t i = 0; i < search->members.count && result == 0; i++)
        for (uint32_t edge = nodes[((const uint32_t *)search->members.items)[i]].last_edge; edge != NONE && result == 0;
             edge = edges[edge].previous)
            result = add_member(search, edges[edge].from);
    return result;
}

static bool join_if_alike(void *kept_item, const void *other_item)
{
    struct cycle_part *kept = kept_item;
    const struct cycle_part *other = other_item;

    if (kept->kind != other->kind || kept->role != other->role || kept->site != other->site)
        return false;
    kept->bytes += other->bytes;
    kept->blocks += other->blocks;
    return true;
}

int cycle_parts_add(struct list *parts, size_t first, struct cycle_part part)
{
    return list_join_or_append(parts, first, &part, join_if_alike);
}

static bool part_is_before(const void *left_item, const void *right_item)
{
    const struct cycle_part *left = left_item, *right = right_item;

    if (left->kind != right->kind)
        return left->kind < right->kind;
    return left->role != right->role ? left->role < right->role : left->site < right->site;
}

void cycle_parts_join(struct list *parts, size_t first)
{
    list_sort_and_join(parts, first, part_is_before, join_if_alike);
}
