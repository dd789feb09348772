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
    uintptr_t fp_place;   /* Where the frame's FP is stored. It decides nothing until a rule uses it. */
    uintptr_t link_place; /* Where its link register is, if a signal has interrupted it. Otherwise 0. */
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
ALWAYS_INLINE uintptr_t read_word(struct walk *walk, uintptr_t place, bool may_be_signed)
{
    if (UNLIKELY(!range_contains(walk->readable, place) || place % WORD_BYTES != 0)) {
        struct address_range page;

        walk->is_repeatable = false;
        if (!probe(&page, place))
            return 0;
        walk->readable = page;
    }

    const uintptr_t word = *(const uintptr_t *)place, words = (place - walk->origin) / WORD_BYTES;
    const uintptr_t value = may_be_signed ? platform_strip_return_address(word) : word;

    if (UNLIKELY((value >> ADDRESS_BITS | words >> CHECK_PLACE_BITS) != 0))
        walk->is_repeatable = false;
    /* A check has as much of a signature as lies within an address. */
    *walk->next_check++ =
        words << CHECK_VALUE_BITS | (PLATFORM_HAS_LINK_REGISTER ? word % (UINT64_C(1) << CHECK_VALUE_BITS) : word);
    return value;
}

ALWAYS_INLINE uintptr_t read_deciding_word(struct walk *walk, uintptr_t place)
{
    return read_word(walk, place, false);
}

/* `from` is the value of the register that the rule has found the base by. */
ALWAYS_INLINE void enter_caller(struct walk *walk, uintptr_t from, uintptr_t base, struct unwind_rule rule)
{
    const struct frame_saves saves = platform_decode_saves(rule.saves, from, base);
    const uintptr_t place = PLATFORM_HAS_LINK_REGISTER && rule.saves == 0 ? walk->link_place : saves.return_address;

    walk->return_address = PLATFORM_HAS_LINK_REGISTER && place == 0 ? 0 : read_word(walk, place, true);
    walk->fp_place = saves.frame_pointer != 0 ? saves.frame_pointer : walk->fp_place;
    walk->link_place = 0;
    walk->sp = base;
}

ALWAYS_INLINE void leave_signal_frame(struct walk *walk)
{
    uintptr_t interrupted = read_deciding_word(walk, walk->sp + SIGNAL_FRAME_IP_OFFSET);

    walk->return_address = interrupted != 0 ? interrupted + 1 : 0;
    walk->fp_place = walk->sp + SIGNAL_FRAME_FP_OFFSET;
    walk->link_place = walk->sp + SIGNAL_FRAME_RETURN_OFFSET;
    walk->sp = read_deciding_word(walk, walk->sp + SIGNAL_FRAME_SP_OFFSET);
}

/* Where a frame record may lie anywhere in its frame, a guess does not give the caller's SP. But if the caller keeps a
 * record too, its FP points to that, and its rule says how far from SP that is. An SP of 0 ends the walk there. */
ALWAYS_INLINE void find_sp_after_guess(struct walk *walk)
{
    const struct unwind_rule rule = frame_table_learn(walk->return_address).rule;
    const uintptr_t some_sp = walk->sp, some_base = some_sp + (uintptr_t)rule.offset_words * WORD_BYTES;
    const uintptr_t record = platform_decode_saves(rule.saves, some_sp, some_base).frame_pointer;

    if (rule.kind == RULE_FROM_SP)
        walk->sp = record != 0 ? read_deciding_word(walk, walk->fp_place) - (record - some_sp) : 0;
}

ALWAYS_INLINE void leave_by_frame_pointer(struct walk *walk, struct unwind_rule rule)
{
    uintptr_t fp = read_deciding_word(walk, walk->fp_place);
    uintptr_t base = fp + (uintptr_t)(intptr_t)rule.offset_words * WORD_BYTES;

    if (rule.kind == RULE_REALIGNED && fp != 0) {
        base = read_deciding_word(walk, base);
        walk->fp_place = fp;
    }
    if (fp == 0 || (rule.kind == RULE_GUESS_FP && base - walk->sp - 1 >= LARGEST_GUESSED_FRAME_BYTES)) {
        walk->return_address = 0;
        return;
    }
    enter_caller(walk, fp, base, rule);
    if (PLATFORM_HAS_LINK_REGISTER && rule.kind == RULE_GUESS_FP && walk->return_address != 0)
        find_sp_after_guess(walk);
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
    if (caller_stack_pointer_place(caller) != 0)
        read_deciding_word(&walk, caller_stack_pointer_place(caller));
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
            enter_caller(&walk, walk.sp, walk.sp + (uintptr_t)facts.rule.offset_words * WORD_BYTES, facts.rule);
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
