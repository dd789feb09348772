/* heap: all that the scanner knows of a process: an index of blocks, and a view of its memory.
 * Context: any. Declarations only.
 *
 * A "root" is memory that the program can reach without a pointer from the heap, such as globals, stacks and registers.
 * An "interior pointer" points into a block, but not to its start. A "site" is a number for the call stack that
 * allocated a block. A block's "mark" is one byte, in which the scanner keeps what it has found out about the block. */
#ifndef LEAKSCAN_SCANNER_HEAP_H
#define LEAKSCAN_SCANNER_HEAP_H

#include "common/memory_view.h"
#include "scanner/list.h"

/* The low bits of a block's mark. Every mark is zero before a scan. */
enum block_state {
    BLOCK_UNREACHED,
    /* Every way from a root passes an interior pointer that no heuristic explains. */
    BLOCK_POSSIBLE,
    BLOCK_REACHABLE,
    /* No root leads to these two. See leaders.h for how they differ. */
    BLOCK_DEFINITE,
    BLOCK_INDIRECT,
};

enum {
    MARK_STATE_MASK = 0x07,
    MARK_HEURISTIC_SHIFT = 3, /* 1 + enum leak_heuristic, if only a heuristic made the block reachable. */
    MARK_HEURISTIC_MASK = 0x38,
    MARK_TRACED = 0x40,   /* chains_find() has met the block. */
    MARK_ON_CYCLE = 0x40, /* Only on indirect blocks, which no chain has: it leads back to its leader. */
    /* Set by the caller, on a block that it will not report. The scanner leaves it on a block that is reachable
     * already, and may overwrite it on any other. */
    MARK_LEFT_OUT = 0x80,
};

static inline enum block_state mark_state(uint8_t mark)
{
    return (enum block_state)(mark & MARK_STATE_MASK);
}

/* Memory that can be read: its addresses in the process, and where its bytes are here. */
struct scan_region {
    uintptr_t start;
    uintptr_t end;
    const char *bytes;
};

struct scan_block {
    uintptr_t start;
    size_t size;   /* As requested. Pointers into [start, start + size) point to the block. */
    size_t extent; /* Words in [start, start + extent) may be pointers. */
    uint8_t *mark; /* NULL where there is no block. Then there is none in [start, start + size) either. */
    uint32_t site;
};

/* The block is an array of elements, of which only these words are pointers. */
struct scan_layout {
    size_t element_bytes;
    size_t pointer_count;
    const size_t *pointer_offsets;
};

enum site_trait {
    TRAIT_HELD_BY_INTERIOR = 1 << 0, /* Any pointer into the block counts as one to its start. */
    TRAIT_NEVER_LOST = 1 << 1,       /* If nothing reaches the block it is reachable, but what it holds is not. */
    TRAIT_SIZE_IS_ROUNDED = 1 << 2,  /* Its size is what the allocator gave. The program may have asked for less. */
};

/* Some blocks that were allocated alike: see habits.h. */
struct scan_group {
    uint64_t key;
    bool is_narrow; /* It is one whole call stack or one size, and not all the callers of some function. */
};

enum {
    MOST_GROUPS = 10
};

/* Makes keys: the finaliser of SplitMix64. */
static inline uint64_t scan_group_extend(uint64_t key, uint64_t part)
{
    key = (key ^ key >> 30) * UINT64_C(0xbf58476d1ce4e5b9) + part;
    key = (key ^ key >> 27) * UINT64_C(0x94d049bb133111eb);
    return key ^ key >> 31;
}

struct habits;
struct scan_heap;

/* A second thread, which takes on part of the marking of a large heap. */
struct scan_partner {
    void *context;
    /* Runs `function` on that thread, with the same heap but for lookups of its own. Returns false if it cannot. */
    bool (*start)(void *context, void (*function)(const struct scan_heap *heap, void *argument), void *argument);
    /* Waits for the function to return. */
    void (*join)(void *context);
};

/* A "void" word is no pointer, whatever it holds. */
struct scan_void_words {
    const void *context;
    bool (*include)(const void *context, uintptr_t place, uintptr_t value); /* NULL if there are none. */
};

struct scan_heap {
    struct memory_view memory;

    void *context;             /* For the functions below. */
    struct address_range span; /* Holds every block. */
    struct address_range hole; /* A part of that which holds none. May be empty. */
    uintptr_t pointer_mask;
    bool unaligned;
    bool has_nested_blocks;      /* A pointer into one block may lead to a smaller one, carved from it by a pool. */
    unsigned heuristics;         /* Bit (1 << enum leak_heuristic). */
    const struct habits *habits; /* NULL until some have been learnt. */
    struct scan_void_words void_words;
    list_allocator *allocate;
    const struct scan_partner *partner; /* May be NULL. If not, both threads may call `allocate` at once. */

    /* Finds the block that each address points to. */
    void (*find)(void *context, const uintptr_t *addresses, size_t count, struct scan_block *blocks);
    /* Gives the next unreached block by rising address. Returns false at the end. */
    bool (*next_unreached)(void *context, struct scan_block *block);
    /* The end of the readable file mapping that holds `address`, or 0. */
    uintptr_t (*file_mapping_end)(void *context, uintptr_t address, bool *is_executable);
    unsigned (*traits)(void *context, uint32_t site);
    /* Needed only for habits. Returns how many groups the block is in. */
    size_t (*list_groups)(void *context, const struct scan_block *block, struct scan_group groups[MOST_GROUPS]);
    /* May itself be NULL, or return NULL: then every word of the block may be a pointer. */
    const struct scan_layout *(*layout)(void *context, const struct scan_block *block);
    /* May be NULL. Whether the word at `place`, which points to the last word of some block's extent, is one that the
     * allocator has left there. */
    bool (*is_stale_link)(void *context, uintptr_t place);
};

/* Copies a few bytes of a block. Those that cannot be read, or hold no data, come as zeros. The program may have made a
 * guard page of any page that lies wholly in the block, so the view is asked about the whole of it. */
static inline void scan_block_copy(const struct scan_heap *heap, const struct scan_block *block, size_t offset,
                                   void *copy, size_t size_bytes)
{
    const struct memory_view *memory = &heap->memory;
    const struct address_range wanted = { block->start + offset, block->start + offset + size_bytes };
    struct address_range part,
        rest = range_overlap((struct address_range){ block->start, block->start + block->extent },
                             (struct address_range){ align_down(wanted.start, memory->page_bytes),
                                                     align_up(wanted.end, memory->page_bytes) });

    memset(copy, 0, size_bytes);
    for (const char *bytes;
         rest.start < rest.end && (bytes = memory->first_readable(memory->context, rest, &part)) != NULL;
         rest.start = part.end) {
        const struct address_range found = range_overlap(part, wanted);

        if (found.start < found.end)
            memcpy((char *)copy + (found.start - wanted.start), bytes + (found.start - part.start),
                   found.end - found.start);
    }
}

#endif
