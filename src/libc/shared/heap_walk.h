/* heap_walk: what each C library's walk.h is given, and what it gives back.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_LIBC_SHARED_HEAP_WALK_H
#define LEAKSCAN_LIBC_SHARED_HEAP_WALK_H

#include "common/memory_view.h"
#include "index/block_cursor.h"
#include "scanner/list.h"

enum {
    LIBC_WALKED_SITE = 1 /* Every block is given this site, for the caller to replace. */
};

/* What makes the list of blocks less than whole. */
enum libc_walk_problem {
    WALK_BROKEN_CHUNKS = 1 << 0, /* Some memory of the allocator's could not be walked. It is not among `heaps`. */
    WALK_BROKEN_CACHE = 1 << 1,  /* A list of freed blocks breaks off, so the rest of those look used. */
    WALK_UNKNOWN_CACHE = 1 << 2, /* Threads seem to cache freed blocks in a way that we do not know. */
    WALK_MAPPED_DIFFER = 1 << 3, /* glibc counts other blocks with pages of their own than were found. */
    WALK_OUT_OF_MEMORY = 1 << 4,
};

struct libc_walk {
    /* The caller fills these in. */
    const struct memory_view *memory;   /* A page that holds no data must read as zeros. */
    const struct list *libc_data;       /* Of struct address_range. */
    const struct list *anonymous;       /* Likewise, by rising address: all private memory that a heap could be in. */
    const struct list *thread_pointers; /* Of uintptr_t. Empty in a static program. */
    struct block_tree *blocks;          /* Empty. */
    struct list heaps;                  /* An empty list of struct address_range. */

    /* The result, with `blocks`, and with the allocator's memory in `heaps`. */
    unsigned problems;
    uintptr_t broken_at; /* The first place that made no sense. */
    size_t block_count;
    bool has_ignored_blocks; /* Some block's mark is SITE_IGNORED, since it may be the allocator's own. */

    struct list fast_bins;    /* Of uintptr_t: the first chunk of each. */
    struct list first_blocks; /* Of uintptr_t: where the first block of each arena but the first would start. */
};

static inline void libc_walk_note(struct libc_walk *walk, enum libc_walk_problem problem, uintptr_t address)
{
    walk->problems |= problem;
    if (walk->broken_at == 0)
        walk->broken_at = address;
}

static inline void libc_walk_append(struct libc_walk *walk, struct list *list, const void *item)
{
    if (list_append(list, item, 1) < 0)
        walk->problems |= WALK_OUT_OF_MEMORY;
}

#endif
