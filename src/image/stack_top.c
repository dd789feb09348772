#include "image/stack_top.h"

#include "libc/libc.h"

struct stack_top stack_top_start(const struct cpu_model *cpu, const struct platform_registers *registers)
{
    return (struct stack_top){ .address = align_down(stack_pointer_of(cpu, registers), WORD_BYTES),
                               .cpu = cpu,
                               .link = cpu->link_register != NO_REGISTER ? registers->value[cpu->link_register] : 0 };
}

bool stack_top_next_handler(struct stack_top stack, uint64_t blocked, size_t *position,
                            struct platform_registers *interrupted)
{
    while (blocked != 0 && *position + stack.cpu->signal_frame_words <= stack.count) {
        const size_t index = (*position)++;

        if (stack.cpu->is_signal_frame(stack.words + index, stack.address + index * WORD_BYTES, blocked, interrupted))
            return true;
    }
    return false;
}

bool stack_top_has_interrupted(struct stack_top stack, uint64_t blocked, struct address_range code)
{
    struct platform_registers interrupted;

    for (size_t position = 0; stack_top_next_handler(stack, blocked, &position, &interrupted);)
        if (range_contains(code, instruction_of(stack.cpu, &interrupted)))
            return true;
    return false;
}

bool stack_top_is_called_from(struct stack_top stack, struct address_range code)
{
    for (size_t i = 0; i < lower_of(stack.count, STACK_INNERMOST_WORDS); i++)
        if (range_contains(code, stack.words[i] & stack.cpu->code_address_mask))
            return true;
    return range_contains(code, stack.link & stack.cpu->code_address_mask);
}

int stack_top_add_words_in_hand(struct stack_top stack, const struct platform_registers *registers, struct list *words)
{
    const size_t count = lower_of(stack.count, LIBC_ALLOCATOR_FRAMES_BYTES / WORD_BYTES);
    const int result = list_append(words, registers->value, stack.cpu->register_count);

    return result < 0 || count == 0 ? result : list_append(words, stack.words, count);
}
