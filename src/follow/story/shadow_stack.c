#include "follow/story/shadow_stack.h"

#include <stdlib.h>

#include "platform/cpu.h"
#include "report/base/arena.h"

/* A frame that seems larger is one in which the thread has changed to another stack. */
enum {
    LARGEST_FRAME_BYTES = 16 << 20
};

static struct arena activations;
static uint64_t activations_made;

static void push(struct shadow_stack *stack, struct shadow_frame frame)
{
    if (stack->count == stack->capacity) {
        stack->capacity = 2 * stack->capacity + 64;
        stack->frames = reallocarray(stack->frames, stack->capacity, sizeof frame);
        if (stack->frames == NULL)
            exit_out_of_memory();
    }
    stack->frames[stack->count++] = frame;
}

static struct activation *pop(struct shadow_stack *stack, bool has_ended, uintptr_t left)
{
    struct activation *activation = stack->frames[--stack->count].activation;

    if (activation != NULL) {
        activation->has_ended = has_ended;
        activation->left = left;
        stack->on_leaving(stack->context, activation);
    }
    return activation;
}

void shadow_stack_call(struct shadow_stack *stack, const struct cpu_state *cpu, uintptr_t return_address,
                       bool is_from_library)
{
    push(stack, (struct shadow_frame){ .return_address = return_address,
                                       .base = cpu->registers[RSP] + WORD_BYTES,
                                       .callers_own = stack->use.own,
                                       .is_under_library = is_from_library });
    stack->use.own = stack->use.live &= ARGUMENT_REGISTERS;
}

/* Whether the stack pointer has gone back to one of the outer frames, with no change of stacks between. */
static bool is_within(const struct shadow_stack *stack, uintptr_t stack_pointer)
{
    for (size_t depth = stack->count - 1; depth > 0 && !stack->is_lost && stack_pointer >= stack->frames[depth].base;
         depth--) {
        const uintptr_t outer_base = stack->frames[depth - 1].base;

        if (outer_base - stack->frames[depth].base > LARGEST_FRAME_BYTES)
            return false;
        if (stack_pointer < outer_base)
            return true;
    }
    return false;
}

/* An exception or longjmp leaves each frame at the call that it was in. */
static void unwind(struct shadow_stack *stack, uintptr_t stack_pointer, uintptr_t address)
{
    while (shadow_stack_top(stack)->base <= stack_pointer) {
        const uintptr_t call = shadow_stack_top(stack)->return_address - 1;
        struct activation *activation = pop(stack, true, address);

        if (activation != NULL)
            activation->was_unwound = true;
        address = call;
    }
    stack->use =
        (struct register_use){ PRESERVED_REGISTERS | RESULT_REGISTERS, PRESERVED_REGISTERS | RESULT_REGISTERS };
}

/* GCC's -fipa-ra lets a caller rely on any register that it knows the callee to leave alone. */
struct activation *shadow_stack_return(struct shadow_stack *stack, const struct cpu_state *cpu, uintptr_t address)
{
    const struct shadow_frame frame = *shadow_stack_top(stack);
    const uint32_t results = stack->use.live & RESULT_REGISTERS;

    if (frame.base != cpu->registers[RSP] || stack->count == 1) {
        if (is_within(stack, cpu->registers[RSP]))
            unwind(stack, cpu->registers[RSP], address);
        stack->is_lost = true;
        return NULL;
    }

    struct activation *activation = pop(stack, true, frame.last_jump != 0 ? frame.last_jump : address);

    shadow_stack_top(stack)->changed |= frame.changed;
    stack->use.own = (frame.callers_own & (PRESERVED_REGISTERS | ~frame.changed)) | results;
    stack->use.live = (frame.callers_own & PRESERVED_REGISTERS) | results;
    return activation;
}

void shadow_stack_jump(struct shadow_stack *stack, const struct cpu_state *cpu, uintptr_t address)
{
    if (is_within(stack, cpu->registers[RSP]))
        unwind(stack, cpu->registers[RSP], address);
    else if (cpu->registers[RSP] >= shadow_stack_top(stack)->base)
        stack->is_lost = true;
}

/* A frame with the same base and return address is taken for the same call. Calls on another stack than
 * those, as a coroutine has, may yet go on. */
void shadow_stack_mend(struct shadow_stack *stack, const struct shadow_frame *frames, size_t count)
{
    size_t shared = 0;

    while (shared < count && shared < stack->count && frames[shared].base == stack->frames[shared].base &&
           frames[shared].return_address == stack->frames[shared].return_address)
        shared++;

    size_t same_stack = shared;

    while (shared > 0 && same_stack < stack->count &&
           stack->frames[same_stack - 1].base - stack->frames[same_stack].base <= LARGEST_FRAME_BYTES)
        same_stack++;
    while (stack->count > shared)
        pop(stack, stack->count <= same_stack, 0);
    for (; shared < count; shared++) {
        push(stack, frames[shared]);
        shadow_stack_top(stack)->changed = shadow_stack_top(stack)->callers_own = ALL_GENERAL_REGISTERS;
    }
    stack->is_lost = false;
}

void shadow_stack_end(struct shadow_stack *stack)
{
    while (stack->count > 0)
        pop(stack, true, 0);
    free(stack->frames);
    stack->frames = NULL;
    stack->capacity = 0;
}

struct activation *shadow_stack_activation(struct shadow_stack *stack, size_t depth)
{
    size_t first = depth + 1;

    while (first > 0 && stack->frames[first - 1].activation == NULL)
        first--;
    for (; first <= depth; first++) {
        struct shadow_frame *frame = &stack->frames[first];

        frame->activation = arena_allocate(&activations, 1, sizeof *frame->activation);
        *frame->activation = (struct activation){ .caller = first > 0 ? frame[-1].activation : NULL,
                                                  .return_address = frame->return_address,
                                                  .base = frame->base,
                                                  .number = activations_made++,
                                                  .depth = (uint32_t)first };
    }
    return stack->frames[depth].activation;
}

size_t shadow_stack_find(const struct shadow_stack *stack, uintptr_t stack_pointer, uintptr_t place)
{
    uintptr_t start = stack_pointer - RED_ZONE_BYTES;

    for (size_t depth = stack->count; depth-- > 0; start = stack->frames[depth].base)
        if (!stack->frames[depth].is_signals && place >= start && place < stack->frames[depth].base &&
            stack->frames[depth].base - start <= LARGEST_FRAME_BYTES)
            return depth;
    return stack->count;
}

uint64_t activation_count(void)
{
    return activations_made;
}

const struct activation *activation_common(const struct activation *left, const struct activation *right)
{
    while (left != NULL && right != NULL && left != right) {
        if (left->depth >= right->depth)
            left = left->caller;
        else
            right = right->caller;
    }
    return left == right ? left : NULL;
}
