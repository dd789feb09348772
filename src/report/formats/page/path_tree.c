#include "report/formats/page/path_tree.h"

#include <stdlib.h>

enum {
    FIRST_SLOT_COUNT = 256
};

struct path_slot {
    uint32_t parent;
    uint32_t item;
    uint32_t node; /* 0 in an empty slot. */
};

static struct path_slot *probe(const struct path_tree *tree, uint32_t parent, uint32_t item)
{
    uint64_t hash = ((uint64_t)parent << 32 | item) * UINT64_C(0x9e3779b97f4a7c15);

    for (hash ^= hash >> 32;; hash++) {
        struct path_slot *slot = &tree->slots[hash & (tree->slot_count - 1)];

        if (slot->node == 0 || (slot->parent == parent && slot->item == item))
            return slot;
    }
}

static void resize(struct path_tree *tree, size_t slot_count)
{
    struct path_slot *old_slots = tree->slots;
    const size_t old_count = tree->slot_count;

    tree->slots = slot_count <= UINT32_MAX ? calloc(slot_count, sizeof *tree->slots) : NULL;
    if (tree->slots == NULL)
        exit_out_of_memory();
    tree->slot_count = slot_count;
    for (size_t index = 0; index < old_count; index++) {
        if (old_slots[index].node != 0)
            *probe(tree, old_slots[index].parent, old_slots[index].item) = old_slots[index];
    }
    free(old_slots);
}

struct path_tree path_tree_start(struct arena *arena)
{
    struct path_tree tree = { .nodes = packed_table_start(arena, "up item") };

    packed_table_add(&tree.nodes, ROW(0, 0));
    resize(&tree, FIRST_SLOT_COUNT);
    return tree;
}

size_t path_tree_extend(struct path_tree *tree, size_t path, size_t item)
{
    const size_t next = tree->nodes.row_count;

    if (next > tree->slot_count / 4 * 3)
        resize(tree, 2 * tree->slot_count);

    struct path_slot *slot = probe(tree, (uint32_t)path, (uint32_t)item);

    if (slot->node == 0) {
        *slot = (struct path_slot){ (uint32_t)path, (uint32_t)item, (uint32_t)next };
        packed_table_add(&tree->nodes, ROW(next - path, item));
    }
    return slot->node;
}

void path_tree_finish(struct path_tree *tree)
{
    free(tree->slots);
    tree->slots = NULL;
}
