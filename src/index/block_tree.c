#include "index/block_tree.h"

#include <errno.h>

#define NO_BLOCK UINTPTR_MAX
#define ADDRESS_LIMIT ((uintptr_t)1 << ADDRESS_BITS)

enum {
    BRANCH_BYTES = BRANCH_WIDTH * sizeof(void *),
    DENSITY_SAMPLES = 16,
    RUN_SLOTS = 16, /* Small slots that are tested for emptiness together. */
};

struct large_slot {
    uint64_t head;
    uintptr_t start;
    size_t size;
    size_t extent;
};

static const struct tier {
    unsigned granule_shift;
    unsigned leaf_shift; /* A leaf covers this much address space. */
} tiers[TIER_COUNT] = {
    { 3, 23 },
    { 4, 23 },
    { COMMON_GRANULE_SHIFT, COMMON_LEAF_SHIFT },
    { LARGE_GRANULE_SHIFT, 23 },
    { 15, 27 },
    { 20, 32 },
    { 25, 37 },
    { 30, 42 },
};

static size_t slot_words(unsigned tier)
{
    return tier < TIER_FIRST_LARGE ? 1 : sizeof(struct large_slot) / sizeof(uint64_t);
}

static uintptr_t granule_bytes(unsigned tier)
{
    return (uintptr_t)1 << tiers[tier].granule_shift;
}

static uintptr_t leaf_span(unsigned tier)
{
    return (uintptr_t)1 << tiers[tier].leaf_shift;
}

static size_t leaf_size(unsigned tier)
{
    return leaf_span(tier) / granule_bytes(tier) * slot_words(tier) * sizeof(uint64_t);
}

static void *_Atomic *branch_of(const struct block_tree *tree, unsigned tier, uintptr_t address)
{
    return address < ADDRESS_LIMIT ? tree->branches[tier][address >> tiers[tier].leaf_shift >> BRANCH_SHIFT] : NULL;
}

static uint64_t *slot_of(const struct block_tree *tree, unsigned tier, uintptr_t address)
{
    void *_Atomic *branch = branch_of(tree, tier, address);
    uint64_t *leaf = branch != NULL ? branch[(address >> tiers[tier].leaf_shift) % BRANCH_WIDTH] : NULL;

    if (leaf == NULL)
        return NULL;
    return leaf + ((address & (leaf_span(tier) - 1)) >> tiers[tier].granule_shift) * slot_words(tier);
}

static struct block_record record_of(unsigned tier, uint64_t *slot, uintptr_t address)
{
    const struct large_slot *large = (const struct large_slot *)slot;

    if (tier < TIER_FIRST_LARGE)
        return block_head_record(slot, address);
    return (struct block_record){ large->start, large->size, large->extent, block_head_site(*slot), (uint8_t *)slot };
}

/* Of two threads that race to install a node, the loser gives its own back. */
static bool install(void *_Atomic *place, void *node, size_t size_bytes)
{
    void *vacant = NULL;

    if (node != NULL && !atomic_compare_exchange_strong(place, &vacant, node))
        platform_unmap_pages(node, size_bytes);
    return *place != NULL;
}

/* Samples the common tier's leaf for the 8 MiB below `address`. A heap that has filled those with small blocks will
 * fill the next too. Its leaf is exactly one huge page, which then saves 512 page faults and wastes nothing. */
static bool follows_dense_leaf(const struct block_tree *tree, uintptr_t address)
{
    const uint64_t *leaf =
        slot_of(tree, TIER_COMMON, align_down(address, leaf_span(TIER_COMMON)) - leaf_span(TIER_COMMON));
    const size_t slot_count = leaf_span(TIER_COMMON) / granule_bytes(TIER_COMMON);
    unsigned used_samples = 0;

    for (size_t sample = 0; leaf != NULL && sample < DENSITY_SAMPLES; sample++) {
        uint64_t heads = 0;

        for (size_t i = 0; i < RUN_SLOTS; i++)
            heads |= __atomic_load_n(&leaf[sample * slot_count / DENSITY_SAMPLES + i], __ATOMIC_RELAXED);
        used_samples += heads != 0;
    }
    return used_samples >= DENSITY_SAMPLES * 3 / 4;
}

static void raise_highest_end(struct block_tree *tree, uintptr_t end)
{
    uintptr_t highest = tree->highest_end;

    while (highest < end && !atomic_compare_exchange_weak(&tree->highest_end, &highest, end))
        continue;
}

static uint64_t *make_slot(struct block_tree *tree, unsigned tier, uintptr_t address)
{
    const size_t leaf_bytes = leaf_size(tier);
    uintptr_t leaf_number = address >> tiers[tier].leaf_shift;
    void *_Atomic *branch_place = (void *_Atomic *)&tree->branches[tier][leaf_number / BRANCH_WIDTH];

    tree->used_tiers |= 1U << tier;
    if (tier < TIER_FIRST_LARGE)
        raise_highest_end(tree, (leaf_number + 1) * leaf_span(tier) + granule_bytes(TIER_FIRST_LARGE));
    if (*branch_place == NULL && !install(branch_place, platform_map_pages(BRANCH_BYTES), BRANCH_BYTES))
        return NULL;

    bool is_dense = tier == TIER_COMMON && follows_dense_leaf(tree, address);
    void *leaf = is_dense ? platform_map_huge_pages(leaf_bytes) : platform_map_pages(leaf_bytes);
    install(&branch_of(tree, tier, address)[leaf_number % BRANCH_WIDTH], leaf, leaf_bytes);
    return slot_of(tree, tier, address);
}

int block_tree_insert(struct block_tree *tree, const struct block_record *block, size_t footprint)
{
    unsigned tier = 0;

    if (block->start >= ADDRESS_LIMIT)
        return -ERANGE;
    while (tier + 1 < TIER_COUNT && footprint >= granule_bytes(tier + 1))
        tier++;

    uint64_t *slot = slot_of(tree, tier, block->start);
    if (slot == NULL) {
        slot = make_slot(tree, tier, block->start);
        platform_wipe_deep_traces();
        if (slot == NULL)
            return -ENOMEM;
    }
    if (tier < TIER_FIRST_LARGE) {
        *slot = block_head_make(block->start, block->size, block->extent, block->site);
        return 0;
    }
    raise_highest_end(tree, block->start + block->extent + 1);
    *(struct large_slot *)slot = (struct large_slot){ 0, block->start, block->size, block->extent };
    /* The head goes last, so that a scan which stops this thread here sees a whole block or none. */
    __atomic_store_n(slot, block_head_make(0, 0, 0, block->site), __ATOMIC_RELEASE);
    return 0;
}

bool block_tree_find_start(const struct block_tree *tree, uintptr_t start, struct block_record *found)
{
    for (unsigned rest = tree->used_tiers; rest != 0; rest &= rest - 1) {
        unsigned tier = (unsigned)__builtin_ctz(rest);
        uint64_t *slot = slot_of(tree, tier, start);

        if (slot != NULL && *slot != 0) {
            *found = record_of(tier, slot, start);
            if (found->start == start)
                return true;
        }
    }
    return false;
}

bool block_tree_remove(struct block_tree *tree, uintptr_t start, struct block_record *removed)
{
    if (!block_tree_find_start(tree, start, removed))
        return false;
    *(uint64_t *)removed->mark = 0;
    return true;
}

bool block_tree_has_leaf(const struct block_tree *tree, uintptr_t address)
{
    for (unsigned tier = 0; tier < TIER_COUNT; tier++)
        if (slot_of(tree, tier, address) != NULL)
            return true;
    return false;
}

void block_tree_set_site(const struct block_record *block, uint32_t site)
{
    uint64_t *slot = (uint64_t *)block->mark;

    *slot = *slot % (UINT64_C(1) << HEAD_SITE_SHIFT) | (uint64_t)site << HEAD_SITE_SHIFT;
}

/* Blocks do not overlap, so only the tier's last block that starts at or before the address can contain it. */
static bool find_in_tier(const struct block_tree *tree, unsigned tier, uintptr_t address, struct block_record *found)
{
    const uintptr_t step = granule_bytes(tier), reach = tier + 1 < TIER_COUNT ? granule_bytes(tier + 1) : ADDRESS_LIMIT;
    const uintptr_t lowest = address > reach ? align_down(address - reach, step) : 0;

    for (uintptr_t granule = align_down(address, step);; granule -= step) {
        const uintptr_t lowest_in_leaf = higher_of(lowest, align_down(granule, leaf_span(tier)));

        for (uint64_t *slot = slot_of(tree, tier, granule); slot != NULL; slot -= slot_words(tier), granule -= step) {
            if (*slot != 0) {
                *found = record_of(tier, slot, granule);
                if (found->start <= address)
                    return address - found->start < found->size || address == found->start;
            }
            if (granule == lowest_in_leaf)
                break;
        }
        granule = lowest_in_leaf;
        if (granule == lowest)
            return false;
    }
}

bool block_tree_find(const struct block_tree *tree, uintptr_t address, struct block_record *found)
{
    for (unsigned rest = address < tree->highest_end ? tree->used_tiers : 0; rest != 0; rest &= rest - 1)
        if (find_in_tier(tree, (unsigned)__builtin_ctz(rest), address, found))
            return true;
    return false;
}

static bool is_run_empty(const uint64_t *slots)
{
    uint64_t heads = 0;

#pragma GCC unroll 16
    for (size_t i = 0; i < RUN_SLOTS; i++)
        heads |= slots[i];
    return heads == 0;
}

/* Finds the tier's first block that starts at or after `from`. */
static void look_ahead(struct block_cursor *cursor, unsigned tier, uintptr_t from)
{
    const uintptr_t step = granule_bytes(tier);
    const uint64_t hiding_bits = cursor->unmarked_only ? UINT8_MAX : 0;
    const size_t words = slot_words(tier);
    struct block_record *ahead = &cursor->ahead[tier];

    for (uintptr_t granule = align_down(from, step); granule < cursor->end;) {
        uint64_t *slot = slot_of(cursor->tree, tier, granule);
        uintptr_t span =
            leaf_span(tier) << (slot == NULL && !branch_of(cursor->tree, tier, granule) ? BRANCH_SHIFT : 0);
        uintptr_t stop = lower_of(align_down(granule, span) + span, cursor->end);

        for (; slot != NULL && granule < stop; granule += step, slot += words) {
            while (words == 1 && (uintptr_t)slot % (RUN_SLOTS * sizeof *slot) == 0 &&
                   granule + RUN_SLOTS * step < stop && is_run_empty(slot)) {
                granule += RUN_SLOTS * step;
                slot += RUN_SLOTS;
            }
            if (*slot == 0 || (*slot & hiding_bits) != 0)
                continue;
            *ahead = record_of(tier, slot, granule);
            if (ahead->start >= from && ahead->start < cursor->end)
                return;
        }
        granule = stop;
    }
    ahead->start = NO_BLOCK;
}

static void choose_tier(struct block_cursor *cursor)
{
    cursor->tier = 0;
    cursor->runner_up = NO_BLOCK;
    for (unsigned tier = 1; tier < TIER_COUNT; tier++) {
        uintptr_t start = cursor->ahead[tier].start, best = cursor->ahead[cursor->tier].start;

        cursor->runner_up = lower_of(cursor->runner_up, higher_of(start, best));
        if (start < best)
            cursor->tier = tier;
    }
}

static void start_in_tiers(struct block_cursor *cursor, const struct block_tree *tree, struct address_range range,
                           bool unmarked_only, unsigned first_tier)
{
    cursor->tree = tree;
    cursor->end = lower_of(range.end, ADDRESS_LIMIT);
    cursor->unmarked_only = unmarked_only;
    for (unsigned tier = 0; tier < TIER_COUNT; tier++) {
        cursor->ahead[tier].start = NO_BLOCK;
        if (tier >= first_tier && (tree->used_tiers >> tier & 1))
            look_ahead(cursor, tier, range.start);
    }
    choose_tier(cursor);
}

void block_cursor_start(struct block_cursor *cursor, const struct block_tree *tree, struct address_range range,
                        bool unmarked_only)
{
    start_in_tiers(cursor, tree, range, unmarked_only, 0);
}

void block_cursor_start_wide(struct block_cursor *cursor, const struct block_tree *tree, struct address_range range)
{
    start_in_tiers(cursor, tree, range, false, TIER_FIRST_LARGE + 1);
}

bool block_cursor_next(struct block_cursor *cursor, struct block_record *block)
{
    while (cursor->ahead[cursor->tier].start != NO_BLOCK) {
        unsigned tier = cursor->tier;

        *block = cursor->ahead[tier];
        look_ahead(cursor, tier, (block->start | (granule_bytes(tier) - 1)) + 1);
        if (cursor->ahead[tier].start >= cursor->runner_up)
            choose_tier(cursor);
        /* The caller may have marked the block since it was found. */
        if (!cursor->unmarked_only || *block->mark == 0)
            return true;
    }
    return false;
}

bool block_tree_find_first_in(const struct block_tree *tree, struct address_range range, struct block_record *found)
{
    struct block_cursor cursor;

    block_cursor_start(&cursor, tree, range, false);
    return block_cursor_next(&cursor, found);
}

bool block_tree_overlaps(const struct block_tree *tree, struct address_range range)
{
    struct block_record block;

    return block_tree_find_first_in(tree, range, &block) || block_tree_find(tree, range.start, &block);
}

static void give_back(struct block_tree *tree, void (*give)(void *pages, size_t size_bytes), bool gives_branches)
{
    for (unsigned tier = 0; tier < TIER_COUNT; tier++) {
        for (size_t number = 0; (tree->used_tiers >> tier & 1) && number < BRANCH_WIDTH; number++) {
            void *_Atomic *branch = tree->branches[tier][number];

            for (size_t i = 0; branch != NULL && i < BRANCH_WIDTH; i++)
                if (branch[i] != NULL)
                    give(branch[i], leaf_size(tier));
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

struct foreign_visit {
    const struct memory_view *memory;
    void (*visit)(void *context, const struct block_record *block);
    void *context;
};

/* `base` is the first address that the leaf stands for. */
static void visit_foreign_leaf(const struct foreign_visit *visit, unsigned tier, uintptr_t leaf, uintptr_t base)
{
    const struct memory_view *memory = visit->memory;
    const size_t slot_bytes = slot_words(tier) * sizeof(uint64_t);
    struct address_range rest = { leaf, leaf + leaf_size(tier) }, part;

    for (const char *bytes;
         rest.start < rest.end && (bytes = memory->first_readable(memory->context, rest, &part)) != NULL;
         rest.start = part.end) {
        for (uintptr_t slot = align_up(part.start, slot_bytes); slot + slot_bytes <= part.end; slot += slot_bytes) {
            uint64_t *words = (uint64_t *)(bytes + (slot - part.start));

            if (*words != 0) {
                const struct block_record block =
                    record_of(tier, words, base + (slot - leaf) / slot_bytes * granule_bytes(tier));

                visit->visit(visit->context, &block);
            }
        }
    }
}

void block_tree_visit_foreign(const struct memory_view *memory, uintptr_t address,
                              void (*visit)(void *context, const struct block_record *block), void *context)
{
    const struct foreign_visit foreign = { memory, visit, context };

    for (size_t place = 0; place < (size_t)TIER_COUNT * BRANCH_WIDTH; place++) {
        const unsigned tier = (unsigned)(place / BRANCH_WIDTH);
        const uintptr_t branch =
            memory_word(memory, address + offsetof(struct block_tree, branches) + place * WORD_BYTES);

        for (size_t i = 0; branch != 0 && i < BRANCH_WIDTH; i++) {
            const uintptr_t leaf = memory_word(memory, branch + i * WORD_BYTES);

            if (leaf != 0)
                visit_foreign_leaf(&foreign, tier, leaf, (place % BRANCH_WIDTH * BRANCH_WIDTH + i) * leaf_span(tier));
        }
    }
}
