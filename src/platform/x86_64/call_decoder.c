/* The result overwrites rax, which had the call's number. The arguments are kept. */
#include "platform/cpu/call_decoder.h"

#include <string.h>

#include "platform/x86_64/instruction.h"
#include "platform/x86_64/machine.h"

enum {
    MOST_BYTES_BACK = 96,
    OPCODE_CALL = 0xe8,
    CALL_BYTES = 5,
    UNKNOWN = -1,
    NOT_SET_HERE = -2,
};

struct trace {
    const struct platform_registers *registers;
    word_probe *can_read;
    unsigned wanted;  /* The register that held the number at the point that has been reached. */
    unsigned changed; /* A bit for each register that has been written since. */
};

static uintptr_t value_of(const struct trace *trace, unsigned number)
{
    static const uint8_t dwarf_numbers[] = { 0, 2, 1, 3, 7, 6, 4, 5, 8, 9, 10, 11, 12, 13, 14, 15 };

    return trace->registers->value[dwarf_numbers[number]];
}

/* Fills in the lengths of the instructions from `start`. Returns their count, or 0 unless the last ends at `end`. */
static size_t measure_run(const uint8_t *start, const uint8_t *end, uint8_t lengths[MOST_BYTES_BACK])
{
    struct x86_instruction instruction;
    size_t count = 0;

    for (; start < end; start += instruction.length) {
        if (!x86_decode(start, end, &instruction))
            return 0;
        lengths[count++] = instruction.length;
    }
    return count;
}

static long load(const struct trace *trace, const struct x86_instruction *instruction)
{
    const uintptr_t address = value_of(trace, instruction->base) + (uintptr_t)(intptr_t)instruction->constant;
    int32_t number = UNKNOWN;

    if (!(trace->changed >> instruction->base & 1) && trace->can_read(address))
        memcpy(&number, (const void *)address, sizeof number);
    return number >= 0 ? number : UNKNOWN;
}

/* Goes back over one instruction. */
static long step_back(struct trace *trace, const struct x86_instruction *instruction)
{
    trace->changed |= instruction->written;
    if (!(instruction->written >> trace->wanted & 1))
        return NOT_SET_HERE;
    if (instruction->source == X86_FROM_MEMORY)
        return load(trace, instruction);
    if (instruction->source != X86_FROM_REGISTER)
        return instruction->source == X86_FROM_CONSTANT && instruction->constant >= 0 ? instruction->constant : UNKNOWN;
    trace->wanted = instruction->base;
    if (trace->changed >> instruction->base & 1)
        return NOT_SET_HERE;
    return (int32_t)value_of(trace, instruction->base) >= 0 ? (int32_t)value_of(trace, instruction->base) : UNKNOWN;
}

/* Returns UNKNOWN also if the bytes are no run of instructions. */
static long trace_through(struct trace *trace, const uint8_t *start, const uint8_t *end)
{
    uint8_t lengths[MOST_BYTES_BACK];
    size_t count = measure_run(start, end, lengths);
    long number = count > 0 ? NOT_SET_HERE : UNKNOWN;

    for (; number == NOT_SET_HERE && count-- > 0; end -= lengths[count]) {
        struct x86_instruction instruction;

        x86_decode(end - lengths[count], end, &instruction);
        number = step_back(trace, &instruction);
    }
    return number;
}

/* Code cannot be decoded backwards, but decoding that starts too early soon falls into step. So the longest run that
 * ends in the right place is taken for the true one. */
static long trace_before(struct trace *trace, const uint8_t *end)
{
    const uint8_t *start = end - MOST_BYTES_BACK;
    uint8_t lengths[MOST_BYTES_BACK];

    if (!trace->can_read((uintptr_t)end - WORD_BYTES))
        return UNKNOWN;
    if (!trace->can_read((uintptr_t)start))
        start = (const uint8_t *)align_down((uintptr_t)end, 1 << SMALLEST_PAGE_SHIFT);
    while (start < end && measure_run(start, end, lengths) == 0)
        start++;
    return trace_through(trace, start, end);
}

/* For a function like syscall(), which is given the number as an argument: goes on into the code before the call to it.
 * That works only if the function has pushed nothing, so that its return address is at the stack pointer. */
static long trace_into_caller(struct trace trace, const uint8_t *end)
{
    const uintptr_t sp = value_of(&trace, X86_RSP);
    const uint8_t *call = trace.can_read(sp) ? *(const uint8_t *const *)sp - CALL_BYTES : NULL;
    int32_t distance;

    if (call == NULL || !trace.can_read((uintptr_t)call) || call[0] != OPCODE_CALL)
        return UNKNOWN;
    memcpy(&distance, call + 1, sizeof distance);

    const uint8_t *function = call + CALL_BYTES + distance;
    if ((uintptr_t)end - (uintptr_t)function > MOST_BYTES_BACK || !trace.can_read((uintptr_t)function) ||
        trace_through(&trace, function, end) != NOT_SET_HERE || (trace.changed >> X86_RSP & 1))
        return UNKNOWN;
    trace.changed |= 1U << X86_RSP;
    return trace_before(&trace, call);
}

bool platform_decode_call_number(const struct platform_registers *registers, word_probe *can_read, long *value)
{
    const uint8_t *end = (const uint8_t *)registers->value[REGISTER_IP] - SYSCALL_INSTRUCTION_BYTES;
    /* The syscall instruction has itself overwritten rax, rcx and r11. */
    const struct trace start = { registers, can_read, X86_RAX, 1U << X86_RAX | 1U << X86_RCX | 1U << X86_R11 };
    struct trace trace = start;
    long number = trace_before(&trace, end);

    if (number < 0)
        number = trace_into_caller(start, end);
    if (number >= 0)
        *value = number;
    return number >= 0;
}

bool platform_decode_first_argument(const struct platform_registers *registers, word_probe *can_read, long *value)
{
    (void)can_read;
    *value = (long)value_of(&(struct trace){ .registers = registers }, X86_RDI);
    return true;
}
