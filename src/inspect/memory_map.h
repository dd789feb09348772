/* memory_map: the process's mappings.
 * Context: threads stopped. */
#ifndef LEAKSCAN_INSPECT_MEMORY_MAP_H
#define LEAKSCAN_INSPECT_MEMORY_MAP_H

#include "platform/platform.h"
#include "scanner/list.h"

enum mapping_flag {
    MAPPING_READABLE = 1 << 0, /* Never set for a device, where a read can have effects. */
    MAPPING_WRITABLE = 1 << 1,
    MAPPING_EXECUTABLE = 1 << 2,
    MAPPING_SHARED = 1 << 3,
    MAPPING_OF_FILE = 1 << 4,
    MAPPING_NOT_FORKED = 1 << 5, /* MADV_DONTFORK or MADV_WIPEONFORK. Known only with details. */
    MAPPING_TAKEN = 1 << 6,      /* Its roots have been collected. */
    MAPPING_STORED = 1 << 7,     /* A page that is not in memory may be in the file, and is no module's data. */
};

struct mapping {
    struct address_range range;
    const char *name;
    unsigned flags;
    uint64_t file_offset;
    uint64_t inode;
    size_t swapped_bytes; /* Known only with details. */
};

struct memory_map {
    struct list mappings;        /* Of struct mapping, by rising address. */
    struct address_range window; /* The plain readable mapping that was last asked about. */
    struct page_states *pages;
    struct list stored;    /* Of struct address_range: what readable_memory passed over, since it may lie in a file. */
    bool has_unread_pages; /* Some of that had to be given up. */
};

/* Returns 0 or a negative errno. Details cost a walk of the page tables. */
int memory_map_read(struct memory_map *map, bool with_details);
/* The first mapping that ends after `address`, which may be one past the last. */
struct mapping *memory_map_at_or_after(const struct memory_map *map, uintptr_t address);
/* Returns NULL if the address is not mapped. */
struct mapping *memory_map_find(const struct memory_map *map, uintptr_t address);

static inline struct mapping *memory_map_end(const struct memory_map *map)
{
    return (struct mapping *)map->mappings.items + map->mappings.count;
}

#endif
