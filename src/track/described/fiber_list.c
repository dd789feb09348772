#include "track/described/fiber_list.h"

#include "track/described/address_table.h"
#include "track/described/word_marks.h"

static struct address_table fibers; /* From a stack's number to its lowest address and its size. */

/* A program may free a stack and leave it registered. The witness is in the middle, since programs are not exact about
 * the ends, and may map a guard page over the lower one. */
static uintptr_t witness_of(const struct table_entry *fiber)
{
    return fiber->word + fiber->number / 2;
}

static void put(uintptr_t number, uintptr_t one_end, uintptr_t other_end)
{
    const uintptr_t start = lower_of(one_end, other_end), size_bytes = higher_of(one_end, other_end) - start;
    const struct table_entry fiber = { .key = number,
                                       .word = start,
                                       .number = size_bytes <= UINT32_MAX ? (uint32_t)size_bytes : 0 };

    word_marks_set_witness(witness_of(&fiber));
    address_table_put(&fibers, &fiber);
}

/* In valgrind, 0 is the first thread's stack. */
uintptr_t fiber_list_add(uintptr_t one_end, uintptr_t other_end)
{
    static uint32_t last_number;

    put(++last_number, one_end, other_end);
    return last_number;
}

void fiber_list_change(uintptr_t number, uintptr_t one_end, uintptr_t other_end)
{
    if (address_table_find(&fibers, number) != NULL)
        put(number, one_end, other_end);
}

void fiber_list_remove(uintptr_t number)
{
    struct table_entry *fiber = address_table_find(&fibers, number);

    if (fiber != NULL)
        address_table_remove(&fibers, fiber);
}

int fiber_list_collect(struct list *stacks)
{
    const struct table_entry *fiber;
    int result = 0;

    for (size_t position = 0; result == 0 && (fiber = address_table_next(&fibers, &position)) != NULL;)
        if (word_marks_have_witness(witness_of(fiber)))
            result = list_append(stacks, &(struct address_range){ fiber->word, fiber->word + fiber->number }, 1);
    return result;
}
