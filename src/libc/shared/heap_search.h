/* heap_search: what each C library's heaps.h is given, to find its allocator's memory.
 * Context: threads stopped. Declarations only. */
#ifndef LEAKSCAN_LIBC_SHARED_HEAP_SEARCH_H
#define LEAKSCAN_LIBC_SHARED_HEAP_SEARCH_H

#include "common/memory_view.h"
#include "index/block_tree.h"

/* What the search has to go by. */
struct libc_heaps {
    const struct memory_view *memory;
    const struct block_tree *blocks;
    bool has_known_headers;
    const void *map;
    /* Whether the address lies in a readable mapping that is not shared. */
    bool (*is_private)(const void *map, uintptr_t address);
};

typedef void libc_heap_visitor(void *context, struct address_range part);

#endif
