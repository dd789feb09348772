#include "track/stacks/frame_table.h"

#include <errno.h>

#include "track/stacks/unwinder.h"
#include "track/state/track_lock.h"
#include "track/state/tracker.h"

enum {
    FIRST_ENTRY_COUNT = 512
};

/* Set in the address of an entry whose module is unloaded, so that no lookup matches it. The entry comes back, with its
 * frame number, if the module does. */
#define RETIRED (UINT64_C(1) << 63)

struct lesson {
    uintptr_t return_address;
    struct frame_facts facts;
};

struct frame_index *_Atomic frame_index;
static struct stable_array frames = { .item_bytes = sizeof(struct code_frame) };

const struct code_frame *frame_table_get(uint32_t number)
{
    return stable_array_at(&frames, number);
}

const struct stable_array *frame_table_all(void)
{
    return &frames;
}

static size_t index_bytes(size_t entry_count)
{
    return sizeof(struct frame_index) + entry_count * sizeof(struct frame_entry);
}

/* The entry for this address in this module, retired or not, or else the empty one where it belongs. */
static struct frame_entry *entry_for(struct frame_index *index, uintptr_t return_address, uint32_t module)
{
    for (uintptr_t position = frame_table_hash(return_address);; position++) {
        struct frame_entry *entry = &index->entries[position & index->mask];
        uintptr_t found = entry->return_address;

        if (found == 0 ||
            ((found & ~RETIRED) == return_address && frame_table_get(entry->facts.frame)->module == module))
            return entry;
    }
}

static int resize(size_t entry_count)
{
    struct frame_index *old = frame_index, *index = platform_map_dense_pages(index_bytes(entry_count));

    if (index == NULL)
        return -ENOMEM;
    index->mask = entry_count - 1;
    for (size_t i = 0; old != NULL && i <= old->mask; i++) {
        uintptr_t return_address = old->entries[i].return_address;

        if (return_address == 0)
            continue;
        struct frame_entry *entry =
            entry_for(index, return_address & ~RETIRED, frame_table_get(old->entries[i].facts.frame)->module);
        entry->facts = old->entries[i].facts;
        atomic_store_explicit(&entry->return_address, return_address, memory_order_relaxed);
        index->used_count++;
    }
    frame_index = index;
    if (old != NULL)
        platform_discard_pages(old, index_bytes(old->mask + 1));
    return 0;
}

int frame_table_set_up(void)
{
    if (stable_array_append(&frames, &(struct code_frame){ .return_address = 1, .module = NO_MODULE }) < 0)
        return -ENOMEM;
    return resize(FIRST_ENTRY_COUNT);
}

static int learn_in_module(struct lesson *lesson, uint32_t module)
{
    if (2 * (frame_index->used_count + 1) > frame_index->mask && resize(2 * (frame_index->mask + 1)) < 0)
        return -ENOMEM;

    struct frame_entry *entry = entry_for(frame_index, lesson->return_address, module);
    struct frame_facts facts = entry->facts;
    if (entry->return_address == 0) {
        long number = stable_array_append(&frames, &(struct code_frame){ lesson->return_address, module });

        if (number < 0)
            return -ENOMEM;
        facts = (struct frame_facts){ .frame = (uint32_t)number };
        frame_index->used_count++;
    }
    if (facts.rule.kind == RULE_NONE)
        facts.rule = unwind_rule_learn(module_list_get(module), lesson->return_address - 1);
    lesson->facts = entry->facts = facts;
    /* Release pairs with the acquire in frame_table_find(). */
    atomic_store_explicit(&entry->return_address, lesson->return_address, memory_order_release);
    return 0;
}

static void learn(void *argument)
{
    struct lesson *lesson = argument;
    long module = module_list_learn(lesson->return_address - 1);

    if (module < 0 || (module != NO_MODULE && learn_in_module(lesson, (uint32_t)module) < 0))
        tracker_stop("cannot grow the table of frames");
}

struct frame_facts frame_table_learn(uintptr_t return_address)
{
    struct lesson lesson = { return_address, frame_table_find(frame_index, return_address) };

    if (lesson.facts.rule.kind != RULE_NONE || (lesson.facts.frame != 0 && unwinder_problem() != NULL))
        return lesson.facts;
    lesson.facts = (struct frame_facts){ .rule.kind = RULE_OUTERMOST, .frame = FRAME_UNKNOWN_CODE };
    if (loaded_object_may_hold(return_address - 1) && !track_lock_run_aside(learn, &lesson))
        tracker_stop("cannot map a stack for the unwinder");
    return lesson.facts;
}

bool frame_table_forget_module(uintptr_t link_map)
{
    uint32_t number = module_list_find_by_map(link_map);

    if (number == NO_MODULE)
        return false;
    track_lock_acquire();

    struct tracked_module *module = module_list_get(number);
    struct frame_index *index = frame_index;
    module->facts.is_loaded = false;
    for (size_t i = 0; i <= index->mask; i++)
        if (range_contains(module->object.span, index->entries[i].return_address - 1))
            index->entries[i].return_address |= RETIRED;
    track_lock_release();
    return true;
}
