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
    block_cursor_start(&walk->cursor, &tracker.blocks, (struct address_range){ 0 }, unmarked_only);
}

bool block_walk_next_range(struct block_walk *walk)
{
    const struct block_tree *tree = walk->cursor.tree;
    const struct mapping *end = memory_map_end(walk->map);

    if (walk->next_mapping == end) {
        if (tree == &pool_blocks || pool_blocks.used_tiers == 0)
            return false;
        tree = &pool_blocks;
        walk->next_mapping = walk->map->mappings.items;
    }

    /* A block starts in memory that was writable, and the program can at most have protected it since. */
    const struct mapping *mapping = walk->next_mapping++;
    bool is_code = (mapping->flags & (MAPPING_OF_FILE | MAPPING_WRITABLE | MAPPING_SHARED)) == MAPPING_OF_FILE;
    bool is_empty = is_code || glibc_is_heap_reserve(walk->map, mapping);
    block_cursor_start(&walk->cursor, tree, is_empty ? (struct address_range){ 0 } : mapping->range,
                       walk->cursor.unmarked_only);
    return true;
}
