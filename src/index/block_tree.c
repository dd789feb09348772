#include "index/block_tree.h"

#include <errno.h>
#include <string.h>

enum {
    BRANCH_BYTES = BRANCH_WIDTH * sizeof(void *),
    DENSITY_SAMPLES = 16,
    SAMPLE_BYTES = 1 << SMALLEST_PAGE_SHIFT,
};

/* Of two threads that race to install a node, the loser gives its own back. */
static bool install(void *_Atomic *place, void *node, size_t size_bytes)
{
    void *vacant = NULL;

    if (node != NULL && !atomic_compare_exchange_strong(place, &vacant, node))
        platform_unmap_pages(node, size_bytes);
    return *place != NULL;
}

/* Samples the leaf before the one for `address`. A heap that has touched nearly all pages of that will do so in the
 * next. In the common and the compact tier one huge page is all or most of a leaf, and then saves 512 page faults. */
static bool follows_dense_leaf(const struct block_tree *tree, unsigned tier, uintptr_t address)
{
    const uintptr_t leaf =
        (uintptr_t)tree_slot(tree, tier, align_down(address, tier_leaf_span(tier)) - tier_leaf_span(tier));
    unsigned used_samples = 0;

    for (size_t sample = 0; leaf != 0 && sample < DENSITY_SAMPLES; sample++) {
        const uintptr_t start = leaf + sample * (tier_leaf_bytes(tier) / DENSITY_SAMPLES), end = start + SAMPLE_BYTES;

        used_samples += platform_find_nonzero((struct address_range){ start, end }) < end;
    }
    return used_samples >= DENSITY_SAMPLES * 3 / 4;
}

static void raise_highest_end(struct block_tree *tree, uintptr_t end)
{
    uintptr_t highest = tree->highest_end;

    while (highest < end && !atomic_compare_exchange_weak(&tree->highest_end, &highest, end))
        continue;
}

static NOINLINE void add_leaf(struct block_tree *tree, unsigned tier, uintptr_t address)
{
    uintptr_t leaf_number = address >> tree_tiers[tier].leaf_shift;
    void *_Atomic *branch_place = (void *_Atomic *)&tree->branches[tier][leaf_number / BRANCH_WIDTH];

    tree->used_tiers |= 1U << tier;
    if (SMALL_TIERS >> tier & 1)
        raise_highest_end(tree, (leaf_number + 1) * tier_leaf_span(tier) + tier_granule_bytes(TIER_FIRST_LARGE));
    if (*branch_place == NULL && !install(branch_place, platform_map_pages(BRANCH_BYTES), BRANCH_BYTES))
        return;

    bool is_dense = (tier == TIER_COMMON || tier == TIER_COMPACT) && follows_dense_leaf(tree, tier, address);
    void *leaf = is_dense ? platform_map_huge_pages(tier_leaf_bytes(tier)) : platform_map_pages(tier_leaf_bytes(tier));
    install(&tree_branch(tree, tier, address)[leaf_number % BRANCH_WIDTH], leaf, tier_leaf_bytes(tier));
}

/* Returns NULL if memory runs out. */
ALWAYS_INLINE void *make_slot(struct block_tree *tree, unsigned tier, uintptr_t address)
{
    void *slot = tree_slot(tree, tier, address);

    if (LIKELY(slot != NULL))
        return slot;
    add_leaf(tree, tier, address);
    platform_wipe_deep_traces();
    return tree_slot(tree, tier, address);
}

ALWAYS_INLINE void empty_if_start(struct block_tree *tree, unsigned tier, uintptr_t start)
{
    struct block_record old;

    tree_take_from_tier(tree, tier, start, &old);
}

static bool is_compact(const struct block_record *block, size_t footprint)
{
    return (block->start | footprint) % COMPACT_UNIT_BYTES == 0 && footprint == block->extent + COMPACT_GAP_BYTES &&
           compact_slot_fits(block->size, footprint, block->site);
}

static int insert_compact(struct block_tree *tree, const struct block_record *block, size_t footprint)
{
    struct compact_slot *slot = make_slot(tree, TIER_COMPACT, block->start);

    if (slot == NULL)
        return -ENOMEM;
    *slot = (struct compact_slot){ 0, compact_bits_make(block->start, block->size, footprint, block->site) };
    empty_if_start(tree, TIER_COMMON, block->start);
    return 0;
}

ALWAYS_INLINE int insert_small(struct block_tree *tree, unsigned tier, const struct block_record *block)
{
    uint64_t *head = make_slot(tree, tier, block->start);

    if (head == NULL)
        return -ENOMEM;
    *head = block_head_make(block->start, block->size, block->extent, block->site);
    if (tier == TIER_COMMON)
        empty_if_start(tree, TIER_COMPACT, block->start);
    return 0;
}

ALWAYS_INLINE int insert_large(struct block_tree *tree, unsigned tier, const struct block_record *block)
{
    struct large_slot *slot = make_slot(tree, tier, block->start);

    if (slot == NULL)
        return -ENOMEM;
    raise_highest_end(tree, block->start + block->extent + 1);
    *slot = (struct large_slot){ 0, block->start, block->size, block->extent };
    /* The head goes last, so that a scan which stops this thread here sees a whole block or none. */
    __atomic_store_n(&slot->head, block_head_make(0, 0, 0, block->site), __ATOMIC_RELEASE);
    return 0;
}

/* The tiers that take most blocks get code of their own. */
int block_tree_insert(struct block_tree *tree, const struct block_record *block, size_t footprint)
{
    unsigned tier = TIER_FIRST_LARGE;

    if (block->start >= TREE_ADDRESS_LIMIT)
        return -ERANGE;
    if (footprint_is_common(footprint))
        return is_compact(block, footprint) ? insert_compact(tree, block, footprint)
                                            : insert_small(tree, TIER_COMMON, block);
    if (footprint < tier_granule_bytes(TIER_COMMON))
        return footprint < tier_granule_bytes(1) ? insert_small(tree, 0, block) : insert_small(tree, 1, block);
    while (tier + 1 < TIER_COMPACT && footprint >= tier_granule_bytes(tier + 1))
        tier++;
    return tier == TIER_FIRST_LARGE ? insert_large(tree, TIER_FIRST_LARGE, block) : insert_large(tree, tier, block);
}

/* Returns the block's slot, or NULL. */
ALWAYS_INLINE void *locate(const struct block_tree *tree, uintptr_t start, struct block_record *found, unsigned *tier)
{
    start = platform_untag(start);

    void *slot = tree_slot_of_start(tree, *tier = TIER_COMPACT, start, found);

    for (unsigned rest = tree->used_tiers & ~(1U << TIER_COMPACT); rest != 0 && slot == NULL; rest &= rest - 1)
        slot = tree_slot_of_start(tree, *tier = (unsigned)__builtin_ctz(rest), start, found);
    return slot;
}

bool block_tree_find_start(const struct block_tree *tree, uintptr_t start, struct block_record *found)
{
    unsigned tier;

    return locate(tree, start, found, &tier) != NULL;
}

bool block_tree_remove(struct block_tree *tree, uintptr_t start, struct block_record *removed)
{
    unsigned tier;
    void *slot = locate(tree, start, removed, &tier);

    if (slot != NULL)
        slot_empty(tier, slot);
    return slot != NULL;
}

bool block_tree_has_leaf(const struct block_tree *tree, unsigned tiers, uintptr_t address)
{
    for (unsigned rest = tiers & tree->used_tiers; rest != 0; rest &= rest - 1)
        if (tree_slot(tree, (unsigned)__builtin_ctz(rest), address) != NULL)
            return true;
    return false;
}

int block_tree_set_site(struct block_tree *tree, const struct block_record *block, uint32_t site)
{
    struct compact_slot *compact = tree_slot(tree, TIER_COMPACT, block->start);

    if (compact == NULL || (uint8_t *)compact != block->mark) {
        uint64_t *head = (uint64_t *)block->mark;

        *head = *head % (UINT64_C(1) << HEAD_SITE_SHIFT) | (uint64_t)site << HEAD_SITE_SHIFT;
    } else if (site >> COMPACT_SITE_BITS == 0) {
        compact->bits = compact_bits_make(block->start, block->size, block->extent + COMPACT_GAP_BYTES, site);
        empty_if_start(tree, TIER_COMMON, block->start);
    } else {
        uint64_t *head = make_slot(tree, TIER_COMMON, block->start);

        if (head == NULL)
            return -ENOMEM;
        *head = block_head_make(block->start, block->size, block->extent, site) | *block->mark;
        compact->bits = 0;
    }
    return 0;
}

/* Finds the tier's last block that starts at or before the address, if that is near enough to reach `from`. */
ALWAYS_INLINE bool find_last_before(const struct block_tree *tree, unsigned tier, uintptr_t address, uintptr_t from,
                                    struct block_record *found)
{
    const unsigned next_tier = tier == TIER_COMPACT ? TIER_FIRST_LARGE : tier + 1;
    const uintptr_t step = tier_granule_bytes(tier);
    const uintptr_t reach = next_tier < TIER_COMPACT ? tier_granule_bytes(next_tier) : TREE_ADDRESS_LIMIT;
    const uintptr_t lowest = lower_of(from, address) > reach ? align_down(lower_of(from, address) - reach, step) : 0;

    for (uintptr_t granule = align_down(address, step);; granule -= step) {
        const uintptr_t lowest_in_leaf = higher_of(lowest, align_down(granule, tier_leaf_span(tier)));

        for (char *slot = tree_slot(tree, tier, granule); slot != NULL;
             slot -= tree_tiers[tier].slot_bytes, granule -= step) {
            if (slot_is_used(tier, slot)) {
                *found = slot_record(tier, slot, granule);
                if (found->start <= address)
                    return true;
            }
            if (granule == lowest_in_leaf)
                break;
        }
        granule = lowest_in_leaf;
        if (granule == lowest)
            return false;
    }
}

static bool record_contains(const struct block_record *block, uintptr_t address)
{
    return address - block->start < block->size || address == block->start;
}

/* Blocks do not overlap, so only the last one before the address can contain it. */
ALWAYS_INLINE bool find_in_tier(const struct block_tree *tree, unsigned tier, uintptr_t address,
                                struct block_record *found)
{
    return find_last_before(tree, tier, address, address, found) && record_contains(found, address);
}

bool block_tree_find_among(const struct block_tree *tree, unsigned tiers, uintptr_t address, struct block_record *found)
{
    address = platform_untag(address);
    tiers &= address < tree->highest_end ? tree->used_tiers : 0;
    if ((tiers >> TIER_COMPACT & 1) && find_in_tier(tree, TIER_COMPACT, address, found))
        return true;
    if ((tiers >> TIER_COMMON & 1) && find_in_tier(tree, TIER_COMMON, address, found))
        return true;
    for (tiers &= ~(1U << TIER_COMPACT | 1U << TIER_COMMON); tiers != 0; tiers &= tiers - 1)
        if (find_in_tier(tree, (unsigned)__builtin_ctz(tiers), address, found))
            return true;
    return false;
}

/* Narrows `gap` to what the tier's blocks leave of it around the address. Returns true if one contains that. */
ALWAYS_INLINE bool narrow_gap(const struct block_tree *tree, unsigned tier, uintptr_t address,
                              struct address_range *gap, struct block_record *found)
{
    const uintptr_t step = tier_granule_bytes(tier);

    if (find_last_before(tree, tier, address, gap->start, found)) {
        if (record_contains(found, address))
            return true;
        gap->start = higher_of(gap->start, found->start + found->size + 1);
    }
    for (uintptr_t granule = align_down(address, step); granule < gap->end;) {
        const uintptr_t stop = lower_of(align_down(granule, tier_leaf_span(tier)) + tier_leaf_span(tier), gap->end);

        for (char *slot = tree_slot(tree, tier, granule); slot != NULL && granule < stop;
             slot += tree_tiers[tier].slot_bytes, granule += step) {
            if (slot_is_used(tier, slot) && slot_record(tier, slot, granule).start > address) {
                gap->end = lower_of(gap->end, slot_record(tier, slot, granule).start);
                return false;
            }
        }
        granule = stop;
    }
    return false;
}

bool block_tree_find_small(const struct block_tree *tree, uintptr_t address, struct address_range *gap,
                           struct block_record *found)
{
    const unsigned tiers = tree->used_tiers;

    if ((tiers >> TIER_COMPACT & 1) && narrow_gap(tree, TIER_COMPACT, address, gap, found))
        return true;
    if ((tiers >> TIER_COMMON & 1) && narrow_gap(tree, TIER_COMMON, address, gap, found))
        return true;
    for (unsigned tier = 0; tier < TIER_COMMON; tier++)
        if ((tiers >> tier & 1) && narrow_gap(tree, tier, address, gap, found))
            return true;
    return false;
}

static void give_back(struct block_tree *tree, void (*give)(void *pages, size_t size_bytes), bool gives_branches)
{
    for (unsigned tier = 0; tier < TIER_COUNT; tier++) {
        for (size_t number = 0; (tree->used_tiers >> tier & 1) && number < ROOT_WIDTH; number++) {
            void *_Atomic *branch = tree->branches[tier][number];

            for (size_t i = 0; branch != NULL && i < BRANCH_WIDTH; i++)
                if (branch[i] != NULL)
                    give(branch[i], tier_leaf_bytes(tier));
            if (branch != NULL && gives_branches)
                give((void *)branch, BRANCH_BYTES);
        }
    }
}

void block_tree_discard(struct block_tree *tree)
{
    give_back(tree, platform_discard_pages, false);
}

void block_tree_destroy(struct block_tree *tree)
{
    give_back(tree, platform_unmap_pages, true);
}
