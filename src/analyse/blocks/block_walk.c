#include "analyse/blocks/block_walk.h"

#include "analyse/blocks/libc_view.h"

void block_walk_start(struct block_walk *walk, const struct image *image, const struct block_source *blocks,
                      bool unmarked_only)
{
    walk->image = image;
    walk->blocks = blocks;
    walk->tree_number = 0;
    walk->next_mapping = image->map.mappings.items;
    walk->rest = (struct address_range){ 0 };
    block_cursor_start(&walk->cursor, blocks->heap_blocks, walk->rest, unmarked_only);
}

/* A block starts in memory that was writable, and the program can at most have protected it since. So two kinds of
 * mapping are passed over: a file's private, read-only ones, such as code, and the inaccessible room that a heap of
 * libc's keeps to grow into. */
bool block_walk_enters(const struct image *image, const struct block_source *blocks, const struct mapping *mapping)
{
    const struct libc_heaps heaps = libc_view_of(image, blocks);

    return (mapping->flags & (MAPPING_OF_FILE | MAPPING_WRITABLE | MAPPING_SHARED)) != MAPPING_OF_FILE &&
           ((mapping->flags & MAPPING_READABLE) || !libc_is_heap_reserve(&heaps, mapping->range));
}

static const struct block_tree *next_tree(struct block_walk *walk)
{
    const struct block_tree *tree = NULL;

    while (tree == NULL && walk->tree_number + 1 < BLOCK_TREE_COUNT)
        tree = block_source_tree(walk->blocks, ++walk->tree_number);
    return tree;
}

bool block_walk_next_range(struct block_walk *walk)
{
    const struct block_tree *tree = walk->cursor.tree;

    while (walk->rest.start >= walk->rest.end) {
        if (walk->next_mapping == memory_map_end(&walk->image->map)) {
            tree = next_tree(walk);
            if (tree == NULL)
                return false;
            walk->next_mapping = walk->image->map.mappings.items;
        }
        if (block_walk_enters(walk->image, walk->blocks, walk->next_mapping)) {
            walk->rest = walk->next_mapping->range;
            block_cursor_start_among(&walk->wide_blocks, tree, WIDE_TIERS, walk->rest);
        }
        walk->next_mapping++;
    }

    /* A wide block is one of 32 KiB or more. The tree's slots for small blocks are all empty under it, so each range
     * ends with the start of a wide block, and the next begins at its end. */
    struct address_range range = walk->rest;
    struct block_record wide;
    walk->rest.start = walk->rest.end;
    if (block_cursor_next(&walk->wide_blocks, &wide)) {
        range.end = wide.start + 1;
        walk->rest.start = higher_of(range.start, wide.start + wide.extent);
    }
    block_cursor_start(&walk->cursor, tree, range, walk->cursor.unmarked_only);
    return true;
}
