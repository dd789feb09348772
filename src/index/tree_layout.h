/* tree_layout: how the block tree lies in memory. It is a radix tree keyed by address, like a page table, so it is
 * sorted by construction.
 * Context: inside malloc, and threads stopped.
 *
 * A block's "footprint" is the distance from its start within which no other block can start: for glibc, the size of
 * its chunk. The footprint chooses a "tier". Each tier cuts the address space into aligned "granules" of one size, and
 * has a "slot" for each, which describes the block that starts there. The slots lie in "leaves", which are mapped when
 * first needed.
 *
 * For example, the common tier has granules of 32 bytes, and takes footprints from 32 to 1,023. None of those is less
 * than a granule, so no two live blocks share a slot, and threads write slots with plain stores. None reaches the next
 * tier's granule, so the block that contains an address starts at most 32 slots back.
 *
 * The compact tier has the same granules and footprints, in slots of five bytes, not eight. It takes the blocks that
 * fit there, as nearly all of glibc's do. */
#ifndef LEAKSCAN_INDEX_TREE_LAYOUT_H
#define LEAKSCAN_INDEX_TREE_LAYOUT_H

#include "platform/platform.h"

enum {
    TIER_COMMON = 2,
    TIER_FIRST_LARGE = 3,
    TIER_COMPACT = 8, /* The tiers before it are in the order of their footprints. */
    TIER_COUNT = 9,
    ALL_TIERS = (1 << TIER_COUNT) - 1,
    SMALL_TIERS = ((1 << TIER_FIRST_LARGE) - 1) | 1 << TIER_COMPACT,
    LARGE_TIERS = ALL_TIERS & ~SMALL_TIERS,
    WIDE_TIERS = LARGE_TIERS & ~(1 << TIER_FIRST_LARGE), /* For footprints of 32 KiB or more. */
    COMMON_GRANULE_SHIFT = 5,
    COMMON_LEAF_SHIFT = 23,
    COMPACT_LEAF_SHIFT = 24,
    LARGE_GRANULE_SHIFT = 10,
    BRANCH_SHIFT = 12,
    BRANCH_WIDTH = 1 << BRANCH_SHIFT,
    ROOT_WIDTH = 1 << (ADDRESS_BITS - COMMON_LEAF_SHIFT - BRANCH_SHIFT),
};

#define TREE_ADDRESS_LIMIT ((uintptr_t)1 << ADDRESS_BITS)

/* Outside the compact tier a slot starts with a word, its "head", which is zero when the slot is empty. Its first byte
 * is the block's mark (scanner/heap.h). In the tiers below TIER_FIRST_LARGE the head is the whole slot. */
enum {
    HEAD_OFFSET_SHIFT = 8, /* Of the block in its granule. This field and the next two are for small blocks. */
    HEAD_SIZE_SHIFT = 13,
    HEAD_EXTENT_SHIFT = 23,
    HEAD_SITE_SHIFT = 33,
    HEAD_LENGTH_MASK = (1 << LARGE_GRANULE_SHIFT) - 1,
    HEAD_OFFSET_MASK = (1 << COMMON_GRANULE_SHIFT) - 1,
};

struct large_slot {
    uint64_t head;
    uintptr_t start;
    size_t size;
    size_t extent;
};

/* A compact block is aligned to COMPACT_UNIT_BYTES, and bit 0 says which half of the granule it starts in. Its
 * footprint is a whole number of those units, and ends COMPACT_GAP_BYTES after the extent. The "slack" is the extent
 * less the size. */
struct __attribute__((packed)) compact_slot {
    uint8_t mark;
    uint32_t bits; /* Zero when the slot is empty. */
};

enum {
    COMPACT_UNIT_SHIFT = 4,
    COMPACT_UNIT_BYTES = 1 << COMPACT_UNIT_SHIFT,
    COMPACT_GAP_BYTES = 8,
    COMPACT_SLACK_SHIFT = 1,
    COMPACT_SLACK_BITS = 5,
    COMPACT_UNITS_SHIFT = COMPACT_SLACK_SHIFT + COMPACT_SLACK_BITS,
    COMPACT_SITE_SHIFT = COMPACT_UNITS_SHIFT + LARGE_GRANULE_SHIFT - COMPACT_UNIT_SHIFT,
    COMPACT_SITE_BITS = 32 - COMPACT_SITE_SHIFT,
};

/* A "site reference" is the number of a site (records.h), with this flag if free must take the slow path for its
 * blocks: they may be link maps of the loader's, or carriers of pool blocks. */
#define SITE_WATCHED (UINT32_C(1) << 30)

struct block_record {
    uintptr_t start;
    size_t size;   /* As requested. */
    size_t extent; /* What the program may use, as malloc_usable_size() says. */
    uint32_t site; /* A site reference; never 0. */
    uint8_t *mark; /* Given by lookups. Zero between scans. */
};

struct block_tree {
    void *_Atomic *_Atomic branches[TIER_COUNT][ROOT_WIDTH]; /* Each branch points to BRANCH_WIDTH leaves. */
    _Atomic unsigned used_tiers;
    _Atomic uintptr_t highest_end; /* No block has ever reached past this. */
};

static const struct tier {
    unsigned granule_shift;
    unsigned leaf_shift;
    unsigned slot_bytes;
} tree_tiers[TIER_COUNT] = {
    { 3, 23, sizeof(uint64_t) },
    { 4, 23, sizeof(uint64_t) },
    { COMMON_GRANULE_SHIFT, COMMON_LEAF_SHIFT, sizeof(uint64_t) },
    { LARGE_GRANULE_SHIFT, 23, sizeof(struct large_slot) },
    { 15, 27, sizeof(struct large_slot) },
    { 20, 32, sizeof(struct large_slot) },
    { 25, 37, sizeof(struct large_slot) },
    { 30, 42, sizeof(struct large_slot) },
    { COMMON_GRANULE_SHIFT, COMPACT_LEAF_SHIFT, sizeof(struct compact_slot) },
};

ALWAYS_INLINE uintptr_t tier_granule_bytes(unsigned tier)
{
    return (uintptr_t)1 << tree_tiers[tier].granule_shift;
}

/* A leaf covers this much address space. */
ALWAYS_INLINE uintptr_t tier_leaf_span(unsigned tier)
{
    return (uintptr_t)1 << tree_tiers[tier].leaf_shift;
}

ALWAYS_INLINE size_t tier_slot_index(unsigned tier, uintptr_t address)
{
    return (address & (tier_leaf_span(tier) - 1)) >> tree_tiers[tier].granule_shift;
}

ALWAYS_INLINE size_t tier_leaf_bytes(unsigned tier)
{
    return (tier_leaf_span(tier) >> tree_tiers[tier].granule_shift) * tree_tiers[tier].slot_bytes;
}

/* These two return NULL if the node does not exist. Their acquire pairs with the exchange in block_tree.c that installs
 * it. */
ALWAYS_INLINE void *_Atomic *tree_branch(const struct block_tree *tree, unsigned tier, uintptr_t address)
{
    if (UNLIKELY(address >= TREE_ADDRESS_LIMIT))
        return NULL;
    return atomic_load_explicit(&tree->branches[tier][address >> tree_tiers[tier].leaf_shift >> BRANCH_SHIFT],
                                memory_order_acquire);
}

ALWAYS_INLINE void *tree_slot(const struct block_tree *tree, unsigned tier, uintptr_t address)
{
    void *_Atomic *branch = tree_branch(tree, tier, address);

    if (UNLIKELY(branch == NULL))
        return NULL;

    char *leaf =
        atomic_load_explicit(&branch[(address >> tree_tiers[tier].leaf_shift) % BRANCH_WIDTH], memory_order_acquire);
    return LIKELY(leaf != NULL) ? leaf + tier_slot_index(tier, address) * tree_tiers[tier].slot_bytes : NULL;
}

ALWAYS_INLINE bool footprint_is_common(size_t footprint)
{
    return footprint - (1 << COMMON_GRANULE_SHIFT) < (1 << LARGE_GRANULE_SHIFT) - (1 << COMMON_GRANULE_SHIFT);
}

ALWAYS_INLINE uint64_t block_head_make(uintptr_t start, size_t size, size_t extent, uint32_t site)
{
    return (uint64_t)site << HEAD_SITE_SHIFT | extent << HEAD_EXTENT_SHIFT | size << HEAD_SIZE_SHIFT |
           (start & HEAD_OFFSET_MASK) << HEAD_OFFSET_SHIFT;
}

ALWAYS_INLINE uint32_t block_head_site(uint64_t head)
{
    return (uint32_t)(head >> HEAD_SITE_SHIFT);
}

/* For a block that is aligned as the compact tier needs, with a footprint of at least a granule. */
ALWAYS_INLINE bool compact_slot_fits(size_t size, size_t footprint, uint32_t site)
{
    return (footprint >> LARGE_GRANULE_SHIFT | (footprint - COMPACT_GAP_BYTES - size) >> COMPACT_SLACK_BITS |
            site >> COMPACT_SITE_BITS) == 0;
}

ALWAYS_INLINE uint32_t compact_bits_make(uintptr_t start, size_t size, size_t footprint, uint32_t site)
{
    return (uint32_t)(site << COMPACT_SITE_SHIFT | footprint << (COMPACT_UNITS_SHIFT - COMPACT_UNIT_SHIFT) |
                      (footprint - COMPACT_GAP_BYTES - size) << COMPACT_SLACK_SHIFT |
                      (start >> COMPACT_UNIT_SHIFT & 1));
}

/* `start` is aligned as the compact tier needs. */
ALWAYS_INLINE bool compact_slot_starts_at(const struct compact_slot *slot, uintptr_t start)
{
    return slot->bits != 0 && ((slot->bits ^ start >> COMPACT_UNIT_SHIFT) & 1) == 0;
}

ALWAYS_INLINE bool slot_is_used(unsigned tier, const void *slot)
{
    return tier == TIER_COMPACT ? ((const struct compact_slot *)slot)->bits != 0 : *(const uint64_t *)slot != 0;
}

ALWAYS_INLINE void slot_empty(unsigned tier, void *slot)
{
    if (tier == TIER_COMPACT)
        ((struct compact_slot *)slot)->bits = 0;
    else
        *(uint64_t *)slot = 0;
}

/* `address` is any address in the slot's granule. */
ALWAYS_INLINE struct block_record slot_record(unsigned tier, void *slot, uintptr_t address)
{
    const uintptr_t granule = align_down(address, 1 << COMMON_GRANULE_SHIFT);

    if (tier == TIER_COMPACT) {
        const uint32_t bits = ((const struct compact_slot *)slot)->bits;
        const size_t extent =
            (bits % (1 << COMPACT_SITE_SHIFT) >> COMPACT_UNITS_SHIFT << COMPACT_UNIT_SHIFT) - COMPACT_GAP_BYTES;

        return (struct block_record){ granule | (bits & 1) << COMPACT_UNIT_SHIFT,
                                      extent - (bits >> COMPACT_SLACK_SHIFT) % (1 << COMPACT_SLACK_BITS), extent,
                                      bits >> COMPACT_SITE_SHIFT, slot };
    }

    const struct large_slot *large = slot;
    const uint64_t head = *(const uint64_t *)slot;

    if (tier >= TIER_FIRST_LARGE)
        return (struct block_record){ large->start, large->size, large->extent, block_head_site(head), slot };
    return (struct block_record){ granule | (head >> HEAD_OFFSET_SHIFT & HEAD_OFFSET_MASK),
                                  head >> HEAD_SIZE_SHIFT & HEAD_LENGTH_MASK,
                                  head >> HEAD_EXTENT_SHIFT & HEAD_LENGTH_MASK, block_head_site(head), slot };
}

/* Returns NULL unless a block of the tier starts there. */
ALWAYS_INLINE void *tree_slot_of_start(const struct block_tree *tree, unsigned tier, uintptr_t start,
                                       struct block_record *found)
{
    void *slot = tree_slot(tree, tier, start);

    if (slot == NULL || !slot_is_used(tier, slot))
        return NULL;
    *found = slot_record(tier, slot, start);
    return found->start == start ? slot : NULL;
}

/* Removes the tier's block that starts there, or else returns false. */
ALWAYS_INLINE bool tree_take_from_tier(struct block_tree *tree, unsigned tier, uintptr_t start,
                                       struct block_record *removed)
{
    void *slot = tree_slot_of_start(tree, tier, start, removed);

    if (slot != NULL)
        slot_empty(tier, slot);
    return slot != NULL;
}

#endif
