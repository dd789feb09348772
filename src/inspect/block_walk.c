/* block_walk: visits every block that lies in mapped memory. Going by the mappings keeps it out of the large parts of
 * the tree that were never touched.
 * Context: threads stopped, or a snapshot. */
#include "inspect/block_walk.h"

#include "inspect/glibc_heaps.h"
#include "track/declarations.h"
#include "track/tracker.h"

void block_walk_start(struct block_walk *walk, const struct memory_map *map, bool unmarked_only)
{
    walk->map = map;
    walk->next_mapping = map->mappings.items;
    walk->rest = (struct address_range){ 0 };
    block_cursor_start(&walk->cursor, &tracker.blocks, walk->rest, unmarked_only);
}

/* A block starts in memory that was writable, and the program can at most have protected it since. */
bool block_walk_enters(const struct memory_map *map, const struct mapping *mapping)
{
    return (mapping->flags & (MAPPING_OF_FILE | MAPPING_WRITABLE | MAPPING_SHARED)) != MAPPING_OF_FILE &&
           !glibc_is_heap_reserve(map, mapping);
}

bool block_walk_next_range(struct block_walk *walk)
{
    const struct block_tree *tree = walk->cursor.tree;

    while (walk->rest.start >= walk->rest.end) {
        if (walk->next_mapping == memory_map_end(walk->map)) {
            if (tree == &pool_blocks || pool_blocks.used_tiers == 0)
                return false;
            tree = &pool_blocks;
            walk->next_mapping = walk->map->mappings.items;
        }
        if (block_walk_enters(walk->map, walk->next_mapping)) {
            walk->rest = walk->next_mapping->range;
            block_cursor_start_wide(&walk->wide_blocks, tree, walk->rest);
        }
        walk->next_mapping++;
    }

    /* Each range ends with the start of a wide block, under which the slots for small ones are all empty. */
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
