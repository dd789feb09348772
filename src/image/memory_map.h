/* memory_map: a process's mappings. This is the one reader of /proc/PID/maps.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_IMAGE_MEMORY_MAP_H
#define LEAKSCAN_IMAGE_MEMORY_MAP_H

#include "platform/platform.h"
#include "scanner/list.h"

enum mapping_flag {
    MAPPING_READABLE = 1 << 0, /* Never set for a device, where a read can have effects. */
    MAPPING_WRITABLE = 1 << 1,
    MAPPING_EXECUTABLE = 1 << 2,
    MAPPING_SHARED = 1 << 3,
    MAPPING_OF_FILE = 1 << 4,
    MAPPING_NOT_FORKED = 1 << 5, /* MADV_DONTFORK or MADV_WIPEONFORK. Known only with details. */
    MAPPING_STORED = 1 << 6,     /* An absent page may be in the file, and hold pointers. See stored_pages.h. */
    MAPPING_WRITE_ONLY = 1 << 7, /* And private. See PRESENCE_MAPPING. */
};

struct mapping {
    struct address_range range;
    const char *name;
    unsigned flags;
    uint64_t file_offset;
    uint64_t inode;
    size_t swapped_bytes; /* Known only with details, like the next. */
    size_t resident_bytes;
};

struct memory_map {
    pid_t process_id;     /* Or the id of any of its threads. 0 for this process. */
    struct list mappings; /* Of struct mapping, by rising address. */

    /* What has been learnt about their pages, by whoever reads them. */
    struct address_range window; /* The readable mapping, of no file, that was last asked about. */
    struct page_states *pages;
    struct list stored; /* Of struct address_range: pages that were passed over, since they lie in a file or in swap. */
    bool has_unread_pages; /* Some of those had to be given up. */
};

/* A map that is still to be read. */
#define MEMORY_MAP_OF(id, allocator)                                      \
    ((struct memory_map){ .process_id = (id),                             \
                          .mappings = LIST_OF(struct mapping, allocator), \
                          .stored = LIST_OF(struct address_range, allocator) })

/* Starts afresh. Returns 0 or a negative errno. The "details" are what only /proc/PID/smaps shows, and for that file
 * the kernel walks the page tables. */
int memory_map_read(struct memory_map *map, bool with_details);
/* Gives MAPPING_NOT_FORKED to the mappings that overlap one that has it in `details`. */
void memory_map_copy_fork_flags(struct memory_map *map, const struct memory_map *details);

/* The first mapping that ends after `address`, which may be one past the last. */
struct mapping *memory_map_at_or_after(const struct memory_map *map, uintptr_t address);
/* Returns NULL if the address is not mapped. */
struct mapping *memory_map_find(const struct memory_map *map, uintptr_t address);

/* Whether it is private, and of no file. */
bool mapping_is_anonymous(const struct mapping *mapping);
/* Fills a list of struct address_range with all such memory, less the ranges in `taken`. Both end up in order. Returns
 * 0 or -ENOMEM. */
int memory_map_list_anonymous(const struct memory_map *map, struct list *taken, struct list *anonymous);

static inline struct mapping *memory_map_end(const struct memory_map *map)
{
    return (struct mapping *)map->mappings.items + map->mappings.count;
}

#endif
