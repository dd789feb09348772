/* block_tree: finds live blocks by any address in them. It is a radix tree keyed by address, like a page table, so it
 * is sorted by construction.
 * Context: inside malloc, and threads stopped. Takes no lock, and grows through platform_map_pages().
 *
 * A block's "footprint" is the distance from its start within which no other block can start: for glibc, the size of
 * its chunk. The footprint chooses one of eight "tiers". Each tier cuts the address space into aligned "granules" of
 * one size, and has a "slot" for each, which describes the block that starts there. The slots lie in "leaves", which
 * are mapped when first needed.
 *
 * For example, the common tier has granules of 32 bytes, and takes footprints from 32 to 1,023. None of those is less
 * than a granule, so no two live blocks share a slot, and threads write slots with plain stores. None reaches the next
 * tier's granule, so the block that contains an address starts at most 32 slots back. */
#ifndef LEAKSCAN_INDEX_BLOCK_TREE_H
#define LEAKSCAN_INDEX_BLOCK_TREE_H

#include "common/memory_view.h"
#include "platform/platform.h"

enum {
    TIER_COMMON = 2, /* Nearly every block of glibc's is here. */
    TIER_FIRST_LARGE = 3,
    TIER_COUNT = 8,
    COMMON_GRANULE_SHIFT = 5,
    COMMON_LEAF_SHIFT = 23,
    LARGE_GRANULE_SHIFT = 10,
    BRANCH_SHIFT = 12,
    BRANCH_WIDTH = 1 << BRANCH_SHIFT,
};

/* A slot's first word, its "head", is zero when the slot is empty. Its first byte is the block's mark (scanner/heap.h).
 * In the tiers below TIER_FIRST_LARGE the head is the whole slot. */
enum {
    HEAD_OFFSET_SHIFT = 8, /* Of the block in its granule. This field and the next two are for small blocks. */
    HEAD_SIZE_SHIFT = 13,
    HEAD_EXTENT_SHIFT = 23,
    HEAD_SITE_SHIFT = 33,
    HEAD_LENGTH_MASK = (1 << LARGE_GRANULE_SHIFT) - 1,
    HEAD_OFFSET_MASK = (1 << COMMON_GRANULE_SHIFT) - 1,
};

/* A "site reference" is the number of a site (records.h), with this flag if free must take the slow path for its
 * blocks: they may be link maps of the loader's, or carriers of pool blocks, or the blame option is on. */
#define SITE_WATCHED (UINT32_C(1) << 30)

struct block_record {
    uintptr_t start;
    size_t size;   /* As requested. */
    size_t extent; /* What the program may use, as malloc_usable_size() says. */
    uint32_t site; /* A site reference; never 0. */
    uint8_t *mark; /* Given by lookups. Zero between scans. */
};

struct block_tree {
    void *_Atomic *_Atomic branches[TIER_COUNT][BRANCH_WIDTH]; /* Each branch points to BRANCH_WIDTH leaves. */
    _Atomic unsigned used_tiers;
    _Atomic uintptr_t highest_end; /* No block has ever reached past this. */
};

/* Replaces a block with the same start and tier. Returns 0, -ENOMEM, or -ERANGE for an address that is too high. */
int block_tree_insert(struct block_tree *tree, const struct block_record *block, size_t footprint);
/* Returns false if no block starts there. */
bool block_tree_remove(struct block_tree *tree, uintptr_t start, struct block_record *removed);
bool block_tree_find_start(const struct block_tree *tree, uintptr_t start, struct block_record *found);
/* Finds the block that `address` points to. An empty block counts as one byte long. */
bool block_tree_find(const struct block_tree *tree, uintptr_t address, struct block_record *found);
/* Finds the lowest block that starts in the range. */
bool block_tree_find_first_in(const struct block_tree *tree, struct address_range range, struct block_record *found);
/* Whether any block has a byte in the range. */
bool block_tree_overlaps(const struct block_tree *tree, struct address_range range);
/* Whether any tier has a leaf for the address. If not, no block has ever started in the aligned 8 MiB around it. */
bool block_tree_has_leaf(const struct block_tree *tree, uintptr_t address);
void block_tree_set_site(const struct block_record *block, uint32_t site);

/* Empties the tree and gives its memory back, but for the branches. Other threads may be using it. */
void block_tree_discard(struct block_tree *tree);

/* Unmaps all of it. */
void block_tree_destroy(struct block_tree *tree);

/* Visits the blocks of a tree that lies at `address` in another process, in no order. Nothing in them is checked. */
void block_tree_visit_foreign(const struct memory_view *memory, uintptr_t address,
                              void (*visit)(void *context, const struct block_record *block), void *context);

/* Visits the blocks that start in a range, by rising address. */
struct block_cursor {
    const struct block_tree *tree;
    uintptr_t end;
    bool unmarked_only;
    unsigned tier;       /* The one with the lowest block ahead. */
    uintptr_t runner_up; /* The lowest start ahead in any other tier. */
    struct block_record ahead[TIER_COUNT];
};

void block_cursor_start(struct block_cursor *cursor, const struct block_tree *tree, struct address_range range,
                        bool unmarked_only);
/* Visits only the blocks of 32 KiB or more. */
void block_cursor_start_wide(struct block_cursor *cursor, const struct block_tree *tree, struct address_range range);
bool block_cursor_next(struct block_cursor *cursor, struct block_record *block);

/* The common tier, inline for the paths that run on every call and every scanned pointer. */

/* Returns NULL if the leaf does not exist. */
ALWAYS_INLINE uint64_t *block_tree_common_slot(const struct block_tree *tree, uintptr_t address)
{
    uintptr_t leaf_number = address >> COMMON_LEAF_SHIFT;

    if (UNLIKELY(address >> ADDRESS_BITS != 0))
        return NULL;
    /* Acquire pairs with the exchange in block_tree.c that installs the node. */
    void *_Atomic *branch =
        atomic_load_explicit(&tree->branches[TIER_COMMON][leaf_number / BRANCH_WIDTH], memory_order_acquire);
    if (UNLIKELY(branch == NULL))
        return NULL;
    uint64_t *leaf = atomic_load_explicit(&branch[leaf_number % BRANCH_WIDTH], memory_order_acquire);
    if (UNLIKELY(leaf == NULL))
        return NULL;
    return leaf + (address % ((uintptr_t)1 << COMMON_LEAF_SHIFT) >> COMMON_GRANULE_SHIFT);
}

ALWAYS_INLINE bool block_tree_is_common(size_t footprint)
{
    return footprint - (1 << COMMON_GRANULE_SHIFT) < (1 << LARGE_GRANULE_SHIFT) - (1 << COMMON_GRANULE_SHIFT);
}

ALWAYS_INLINE uint64_t block_head_make(uintptr_t start, size_t size, size_t extent, uint32_t site)
{
    return (uint64_t)site << HEAD_SITE_SHIFT | extent << HEAD_EXTENT_SHIFT | size << HEAD_SIZE_SHIFT |
           (start & HEAD_OFFSET_MASK) << HEAD_OFFSET_SHIFT;
}

ALWAYS_INLINE bool block_head_starts_at(uint64_t head, uintptr_t start)
{
    return head != 0 && ((head >> HEAD_OFFSET_SHIFT ^ start) & HEAD_OFFSET_MASK) == 0;
}

ALWAYS_INLINE uint32_t block_head_site(uint64_t head)
{
    return (uint32_t)(head >> HEAD_SITE_SHIFT);
}

/* `address` is any address in the slot's granule. */
ALWAYS_INLINE struct block_record block_head_record(uint64_t *slot, uintptr_t address)
{
    uint64_t head = *slot;

    return (struct block_record){
        .start = (address & ~(uintptr_t)HEAD_OFFSET_MASK) | (head >> HEAD_OFFSET_SHIFT & HEAD_OFFSET_MASK),
        .size = head >> HEAD_SIZE_SHIFT & HEAD_LENGTH_MASK,
        .extent = head >> HEAD_EXTENT_SHIFT & HEAD_LENGTH_MASK,
        .site = block_head_site(head),
        .mark = (uint8_t *)slot,
    };
}

#endif
