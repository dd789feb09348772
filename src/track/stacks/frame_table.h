/* frame_table: gives each return address a frame number and an unwind rule (unwind_rule.h). A number belongs to an
 * address in one module, so stacks keep their meaning after the module is unloaded and the address is reused.
 * Context: inside malloc. Lookups take no lock; changes take the track lock. */
#ifndef LEAKSCAN_TRACK_STACKS_FRAME_TABLE_H
#define LEAKSCAN_TRACK_STACKS_FRAME_TABLE_H

#include "track/stacks/unwind_rule.h"

struct frame_facts {
    struct unwind_rule rule;
    uint32_t frame;
};

struct frame_entry {
    _Atomic uintptr_t return_address; /* 0 if empty. Written last. */
    struct frame_facts facts;
};

struct frame_index {
    uintptr_t mask; /* Invariant: under half of the entries are used, so every probe ends at an empty one. */
    size_t used_count;
    struct frame_entry entries[];
};

extern INTERNAL struct frame_index *_Atomic frame_index;

ALWAYS_INLINE uintptr_t frame_table_hash(uintptr_t return_address)
{
    return return_address * UINT64_C(0x9e3779b97f4a7c15) >> 40;
}

/* Returns RULE_NONE for an address that is not known. It may do so for any if the table has grown since `index` was
 * read, because the old index then reads as zeros. */
ALWAYS_INLINE struct frame_facts frame_table_find(const struct frame_index *index, uintptr_t return_address)
{
    const uintptr_t mask = index->mask;

    for (uintptr_t position = frame_table_hash(return_address);; position++) {
        const struct frame_entry *entry = &index->entries[position & mask];
        /* Acquire pairs with the release in frame_table.c: whoever sees the address also sees its facts. */
        uintptr_t found = atomic_load_explicit(&entry->return_address, memory_order_acquire);

        if (LIKELY(found == return_address))
            return entry->facts;
        if (found == 0)
            return (struct frame_facts){ 0 };
    }
}

/* Returns 0 or -ENOMEM. */
int frame_table_set_up(void);
/* Finds or adds. Returns RULE_NONE with a frame number while there is no unwinder, and stops the tracker if memory
 * runs out. */
struct frame_facts frame_table_learn(uintptr_t return_address);
/* Returns false if the block is not the link map of a known module. */
bool frame_table_forget_module(uintptr_t link_map);

const struct code_frame *frame_table_get(uint32_t number);

/* For a block source. */
const struct stable_array *frame_table_all(void);

#endif
