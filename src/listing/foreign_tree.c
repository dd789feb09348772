#include "listing/foreign_tree.h"

struct foreign_visit {
    const struct memory_view *memory;
    void (*visit)(void *context, const struct block_record *block);
    void *context;
};

/* `base` is the first address that the leaf stands for. A compact slot can lie across two pages, and so across the end
 * of a part. */
static void visit_leaf(const struct foreign_visit *visit, unsigned tier, uintptr_t leaf, uintptr_t base)
{
    const struct memory_view *memory = visit->memory;
    const size_t slot_bytes = tree_tiers[tier].slot_bytes;
    struct address_range rest = { leaf, leaf + tier_leaf_bytes(tier) }, part;
    size_t index = 0;

    for (const char *bytes;
         rest.start < rest.end && (bytes = memory->first_readable(memory->context, rest, &part)) != NULL;
         rest.start = part.end) {
        for (index = higher_of(index, (part.start - leaf) / slot_bytes); leaf + index * slot_bytes < part.end;
             index++) {
            const uintptr_t place = leaf + index * slot_bytes;
            struct large_slot copy = { 0 };
            void *slot = &copy;

            if (place >= part.start && place + slot_bytes <= part.end)
                slot = (void *)(bytes + (place - part.start));
            else
                memory_copy(memory, place, &copy, slot_bytes);
            if (slot_is_used(tier, slot)) {
                const struct block_record block = slot_record(tier, slot, base + index * tier_granule_bytes(tier));

                visit->visit(visit->context, &block);
            }
        }
    }
}

void foreign_tree_visit(const struct memory_view *memory, uintptr_t tree, struct table_sizes sizes,
                        void (*visit)(void *context, const struct block_record *block), void *context)
{
    const struct foreign_visit foreign = { memory, visit, context };
    const size_t root_width = ROOT_WIDTH >> (ADDRESS_BITS - sizes.address_bits);

    for (size_t place = 0; place < sizes.tier_count * root_width; place++) {
        const unsigned tier = (unsigned)(place / root_width);
        const uintptr_t branch = memory_word(memory, tree + offsetof(struct block_tree, branches) + place * WORD_BYTES);

        for (size_t i = 0; branch != 0 && i < BRANCH_WIDTH; i++) {
            const uintptr_t leaf = memory_word(memory, branch + i * WORD_BYTES);

            if (leaf != 0)
                visit_leaf(&foreign, tier, leaf, (place % root_width * BRANCH_WIDTH + i) * tier_leaf_span(tier));
        }
    }
}
