#include "track/stacks/stack_search.h"

#include <sys/auxv.h>

#include "track/program/runtime_layout.h"
#include "track/stacks/frame_table.h"
#include "track/state/track_lock.h"

enum {
    MOST_STEPS_TO_AN_OWNER = 1024
};

/* Each step starts afresh from the registers that the last one gave. */
enum step_result stack_search_step_out(struct unwind_step *step, bool *was_interrupted)
{
    uintptr_t return_address = step->registers.value[REGISTER_IP] + *was_interrupted;
    struct frame_facts facts = frame_table_learn(return_address);

    if (facts.frame == FRAME_UNKNOWN_CODE)
        return STEP_NO_TABLE;
    step->module = module_list_get(frame_table_get(facts.frame)->module);
    step->registers.value[REGISTER_IP] = return_address - 1;
    *was_interrupted = facts.rule.kind == RULE_SIGNAL;

    enum step_result result = unwinder_step(step);
    return result == STEP_DONE && step->registers.value[REGISTER_IP] == 0 ? STEP_OUTERMOST : result;
}

struct search {
    struct unwind_step step;
    uintptr_t function;
    uintptr_t stack_pointer;
    struct address_range wanted;
    bool found;
};

static void search_for_function(void *argument)
{
    struct search *search = argument;
    bool was_interrupted = false;

    for (int steps = 0; steps < MOST_STEPS_TO_A_CALLER && !search->found; steps++) {
        if (stack_search_step_out(&search->step, &was_interrupted) != STEP_DONE)
            return;
        search->found = search->step.function_start == search->function ||
                        search->step.registers.value[REGISTER_SP] == search->stack_pointer;
    }
}

/* Only the registers that survive a call are known for the frame that is found. The others hold what the frames below
 * have left in them, so they are zeroed. */
static bool step_out_to(struct search *search, struct platform_registers *registers)
{
    const uint64_t kept = CALLEE_SAVED_REGISTERS | UINT64_C(1) << REGISTER_SP | UINT64_C(1) << REGISTER_IP;

    search->step.registers = *registers;
    track_lock_run_aside(search_for_function, search);
    for (unsigned number = 0; search->found && number < REGISTER_COUNT; number++)
        registers->value[number] = kept >> number & 1 ? search->step.registers.value[number] : 0;
    return search->found;
}

bool stack_search_to_caller_of(uintptr_t function, struct platform_registers *registers)
{
    return step_out_to(&(struct search){ .function = function }, registers);
}

bool stack_search_to_frame(const struct caller *caller, struct platform_registers *registers)
{
    return step_out_to(&(struct search){ .stack_pointer = caller_stack_pointer(caller) }, registers);
}

static void search_for_way_out(void *argument)
{
    struct search *search = argument;
    bool was_interrupted = false;

    for (int steps = 0; steps < MOST_STEPS_TO_A_CALLER; steps++) {
        bool is_within = range_contains(search->wanted, search->step.registers.value[REGISTER_IP]);
        enum step_result result = stack_search_step_out(&search->step, &was_interrupted);

        search->found = result == STEP_OUTERMOST;
        if (result != STEP_DONE || !is_within)
            return;
    }
}

bool stack_search_stays_within(struct address_range module, const struct platform_registers *registers)
{
    struct search search = { .step.registers = *registers, .wanted = module };

    track_lock_run_aside(search_for_way_out, &search);
    return search.found;
}

static void search_for_signal_frame(void *argument)
{
    struct search *search = argument;
    bool was_interrupted = false;

    for (int steps = 0; steps < MOST_STEPS_TO_A_CALLER && !search->found; steps++) {
        search->stack_pointer = search->step.registers.value[REGISTER_SP];
        if (stack_search_step_out(&search->step, &was_interrupted) != STEP_DONE)
            return;
        search->found = was_interrupted;
    }
}

const void *stack_search_find_signal_frame(const struct platform_registers *registers)
{
    struct search search = { .step.registers = *registers };

    track_lock_run_aside(search_for_signal_frame, &search);
    return search.found ? (const void *)(search.stack_pointer + SIGNAL_FRAME_CONTEXT_OFFSET) : NULL;
}

struct function_list {
    struct unwind_step step;
    uintptr_t *starts;
    size_t capacity;
    size_t count;
};

static void list_functions(void *argument)
{
    struct function_list *list = argument;
    bool was_interrupted = false;

    while (list->count < list->capacity && stack_search_step_out(&list->step, &was_interrupted) == STEP_DONE &&
           !was_interrupted)
        list->starts[list->count++] = list->step.function_start;
}

// NOLINTNEXTLINE(readability-non-const-parameter): written through the list.
size_t stack_search_list_functions(const struct platform_registers *registers, uintptr_t *starts, size_t capacity)
{
    struct function_list list = { { .registers = *registers }, starts, capacity, 0 };

    track_lock_run_aside(list_functions, &list);
    return list.count;
}

struct owner_search {
    struct unwind_step step;
    bool was_interrupted;
    uintptr_t place;
    uintptr_t value;
    uint32_t frame;
};

static uint32_t frame_of(const struct owner_search *search)
{
    return frame_table_learn(search->step.registers.value[REGISTER_IP] + search->was_interrupted).frame;
}

/* Leaves the registers of the owner's caller. */
static void search_for_owner(void *argument)
{
    struct owner_search *search = argument;

    for (int steps = 0; steps < MOST_STEPS_TO_AN_OWNER; steps++) {
        const uint32_t frame = frame_of(search);

        if (stack_search_step_out(&search->step, &search->was_interrupted) != STEP_DONE)
            return;
        if (search->step.registers.value[REGISTER_SP] > search->place) {
            search->frame = frame;
            return;
        }
    }
}

uint32_t stack_search_find_owner(const struct platform_registers *registers, bool was_interrupted, uintptr_t place)
{
    struct owner_search search = { { .registers = *registers }, was_interrupted, place, .frame = FRAME_UNKNOWN_CODE };

    if (track_lock_is_free())
        track_lock_run_aside(search_for_owner, &search);
    return search.frame;
}

/* Whether the frame that the search has come to will find the value in a register when it goes on. */
static bool gets_value_back(const struct owner_search *search)
{
    for (unsigned number = 0; number < REGISTER_COUNT; number++)
        if ((search->was_interrupted || (CALLEE_SAVED_REGISTERS >> number & 1)) &&
            search->step.registers.value[number] == search->value)
            return true;
    return false;
}

static bool is_ours_or_kernels(uint32_t frame)
{
    const struct address_range span = module_list_get(frame_table_get(frame)->module)->object.span;

    return span.start == runtime_layout.library.start || range_contains(span, getauxval(AT_SYSINFO_EHDR));
}

static void search_for_holder(void *argument)
{
    struct owner_search *search = argument;

    search_for_owner(search);
    for (int steps = 0; steps < MOST_STEPS_TO_AN_OWNER && search->frame != FRAME_UNKNOWN_CODE; steps++) {
        if (!gets_value_back(search) && !is_ours_or_kernels(search->frame))
            return;
        search->frame = frame_of(search);
        if (stack_search_step_out(&search->step, &search->was_interrupted) != STEP_DONE)
            break;
    }
    if (search->frame != FRAME_UNKNOWN_CODE && is_ours_or_kernels(search->frame))
        search->frame = FRAME_UNKNOWN_CODE;
}

uint32_t stack_search_find_holder(const struct platform_registers *registers, bool was_interrupted, uintptr_t place,
                                  uintptr_t value)
{
    struct owner_search search = { { .registers = *registers }, was_interrupted, place, value, FRAME_UNKNOWN_CODE };

    if (track_lock_is_free())
        track_lock_run_aside(search_for_holder, &search);
    return search.frame;
}
