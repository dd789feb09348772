/* path_tree: stores lists of numbers so that those which start alike share their start, as call stacks do.
 * Context: ordinary process. A list is known by its last node. Node 0 is the empty list.
 *
 * A large report has millions of nodes, so they have an index of their own: base/table would take five times the
 * memory. */
#ifndef LEAKSCAN_REPORT_FORMATS_PAGE_PATH_TREE_H
#define LEAKSCAN_REPORT_FORMATS_PAGE_PATH_TREE_H

#include "report/formats/page/packed_table.h"

struct path_tree {
    struct packed_table nodes; /* A row's parent is the row `up` places before it. */
    struct path_slot *slots;   /* From calloc, so that growing frees the old ones. */
    size_t slot_count;         /* Invariant: a power of two above the number of nodes, so every probe ends. */
};

struct path_tree path_tree_start(struct arena *arena);

/* Returns the list that is `path` with `item` after it. */
size_t path_tree_extend(struct path_tree *tree, size_t path, size_t item);

/* Frees the index. The nodes stay, but the tree can no longer be extended. */
void path_tree_finish(struct path_tree *tree);

#endif
