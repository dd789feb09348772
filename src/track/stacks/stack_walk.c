/* The thread's own stack can be read from the caller up to its top. Any other, such as a coroutine's, has no known end,
 * and is probed page by page so that a walk never faults. */
#include "track/stacks/stack_walk.h"

#include <string.h>

#include "track/stacks/frame_table.h"
#include "track/stacks/stack_search.h"
#include "track/stacks/unwinder.h"
#include "track/state/track_lock.h"

/* A frame pointer that claims a larger frame than this is taken for an ordinary value. */
enum {
    LARGEST_GUESSED_FRAME_BYTES = 1 << 20,
};

struct walk {
    uintptr_t origin;
    struct address_range readable;
    uint64_t *next_check;
    bool is_repeatable;
    uintptr_t sp;
    uintptr_t fp_place; /* Where the frame's FP is stored. It decides nothing until a rule uses it. */
    uintptr_t return_address;
};

static NOINLINE bool probe(struct address_range *readable, uintptr_t place)
{
    if (place % WORD_BYTES != 0 || !platform_can_read(place))
        return false;
    *readable = (struct address_range){ page_down(place), page_down(place) + platform_page_bytes() };
    return true;
}

/* Reads a word on which the walk depends, and notes it as a check. Gives 0, which ends any walk, if it
 * cannot be read. */
ALWAYS_INLINE uintptr_t read_deciding_word(struct walk *walk, uintptr_t place)
{
    if (UNLIKELY(!range_contains(walk->readable, place) || place % WORD_BYTES != 0)) {
        struct address_range page;

        walk->is_repeatable = false;
        if (!probe(&page, place))
            return 0;
        walk->readable = page;
    }

    uintptr_t value = *(const uintptr_t *)place, words = (place - walk->origin) / WORD_BYTES;
    if (UNLIKELY((value >> ADDRESS_BITS | words >> CHECK_PLACE_BITS) != 0))
        walk->is_repeatable = false;
    *walk->next_check++ = words << CHECK_VALUE_BITS | value;
    return value;
}

ALWAYS_INLINE void enter_caller(struct walk *walk, uintptr_t base, struct unwind_rule rule)
{
    walk->return_address = read_deciding_word(walk, base - RETURN_ADDRESS_DEPTH_BYTES);
    walk->fp_place = rule.saved_fp_words != 0 ? base - rule.saved_fp_words * WORD_BYTES : walk->fp_place;
    walk->sp = base;
}

ALWAYS_INLINE void leave_signal_frame(struct walk *walk)
{
    uintptr_t interrupted = read_deciding_word(walk, walk->sp + SIGNAL_FRAME_IP_OFFSET);

    walk->return_address = interrupted != 0 ? interrupted + 1 : 0;
    walk->fp_place = walk->sp + SIGNAL_FRAME_FP_OFFSET;
    walk->sp = read_deciding_word(walk, walk->sp + SIGNAL_FRAME_SP_OFFSET);
}

ALWAYS_INLINE void leave_by_frame_pointer(struct walk *walk, struct unwind_rule rule)
{
    uintptr_t fp = read_deciding_word(walk, walk->fp_place);
    uintptr_t base = fp + (uintptr_t)(intptr_t)rule.offset_words * WORD_BYTES;

    if (rule.kind == RULE_REALIGNED && fp != 0) {
        base = read_deciding_word(walk, base);
        walk->fp_place = fp;
    }
    if (fp == 0 || (rule.kind == RULE_GUESS_FP && base - walk->sp - 1 >= LARGEST_GUESSED_FRAME_BYTES))
        walk->return_address = 0;
    else
        enter_caller(walk, base, rule);
}

struct full_walk {
    struct unwind_step step;
    const struct caller *caller;
    struct site *site;
    size_t frame_limit;
};

/* Starts from a frame of ours, to have every register, and keeps the frames from the program's call onwards. */
static void walk_with_libunwind(void *argument)
{
    struct full_walk *walk = argument;
    const uintptr_t *registers = walk->step.registers.value;
    bool was_interrupted = false;
    size_t count = 0;

    for (int steps = 0; registers[REGISTER_SP] != caller_stack_pointer(walk->caller); steps++)
        if (steps == MOST_STEPS_TO_A_CALLER || stack_search_step_out(&walk->step, &was_interrupted) != STEP_DONE)
            return;
    do
        walk->site->frames[count++] = frame_table_learn(registers[REGISTER_IP] + was_interrupted).frame;
    while (count < walk->frame_limit && stack_search_step_out(&walk->step, &was_interrupted) == STEP_DONE);
    walk->site->frame_count = (uint16_t)higher_of(count, walk->site->frame_count);
}

static NOINLINE void redo_with_libunwind(struct site *site, const struct caller *caller, size_t frame_limit)
{
    struct full_walk walk = { .caller = caller, .site = site, .frame_limit = frame_limit };

    platform_capture_registers(&walk.step.registers);
    track_lock_run_aside(walk_with_libunwind, &walk);
    explicit_bzero(&walk, sizeof walk);
}

bool stack_walk(struct walk_notes *notes, const struct caller *caller, struct address_range stack, size_t frame_limit)
{
    const uintptr_t origin = (uintptr_t)caller;
    struct walk walk = {
        .origin = origin,
        .readable = { origin, range_contains(stack, origin) ? stack.end : page_up(origin + 1) },
        .next_check = notes->checks,
        .is_repeatable = true,
        .sp = caller_stack_pointer(caller),
        .fp_place = (uintptr_t)&caller->frame_pointer,
    };
    const struct frame_index *index = frame_index;
    uint32_t *frames = notes->stack.site.frames;
    struct frame_facts facts = { 0 };
    size_t count = 0;

    walk.return_address = read_deciding_word(&walk, (uintptr_t)&caller->return_address);
    while (count < frame_limit && walk.return_address != 0) {
        facts = frame_table_find(index, walk.return_address);
        if (UNLIKELY(facts.rule.kind == RULE_NONE)) {
            facts = frame_table_learn(walk.return_address);
            index = frame_index;
        }
        frames[count++] = facts.frame;
        if (count == frame_limit)
            break;
        if (LIKELY(facts.rule.kind == RULE_FROM_SP))
            enter_caller(&walk, walk.sp + (uintptr_t)facts.rule.offset_words * WORD_BYTES, facts.rule);
        else if (facts.rule.kind == RULE_SIGNAL)
            leave_signal_frame(&walk);
        else if (facts.rule.kind == RULE_FROM_FP || facts.rule.kind == RULE_REALIGNED ||
                 facts.rule.kind == RULE_GUESS_FP)
            leave_by_frame_pointer(&walk, facts.rule);
        else
            break;
    }
    notes->stack.site.frame_count = (uint16_t)count;
    notes->check_count = (size_t)(walk.next_check - notes->checks);
    if (UNLIKELY(facts.rule.kind == RULE_COMPLEX) && count < frame_limit) {
        redo_with_libunwind(&notes->stack.site, caller, frame_limit);
        return false;
    }
    return walk.is_repeatable && (facts.rule.kind != RULE_NONE || unwinder_problem() != NULL);
}
