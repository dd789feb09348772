/* The opcodes are as Intel's manual lists them in its appendix A. Of two neighbours, the even one is mostly for bytes.
 */
#include "follow/machine/stepper.h"

#include "follow/machine/arithmetic.h"
#include "follow/machine/bulk_memory.h"
#include "follow/machine/vector_moves.h"

enum {
    OPCODE_SYSCALL = 0x0f05,
    WIDEST_VECTOR_BYTES = 64,
};

static struct step sized_by_opcode(const struct step *step)
{
    return with_size(step, step->code->opcode % 2 == 0 ? 1 : step->size);
}

static bool push(const struct step *step, uint64_t value)
{
    uint64_t *registers = step->machine->cpu.registers;

    if (step->code->is_short && !step->code->is_wide)
        return false;
    if (!store(step->machine, registers[RSP] - WORD_BYTES, &value, WORD_BYTES))
        return false;
    registers[RSP] -= WORD_BYTES;
    return true;
}

/* From `top`, which is the stack pointer but for `leave`. */
static bool pop(const struct step *step, uintptr_t top, unsigned number)
{
    struct machine *machine = step->machine;
    uint64_t value;

    if (step->code->is_short || !load(machine, top, &value, WORD_BYTES))
        return false;
    machine->cpu.registers[RSP] = top + WORD_BYTES;
    machine->cpu.registers[number] = value;
    machine->effects.changed |= 1U << number;
    machine->effects.is_pop = true;
    return true;
}

static bool go_to(const struct step *step, enum flow flow, uintptr_t target)
{
    if (flow == FLOW_CALL && !push(step, step->machine->cpu.next))
        return false;
    step->machine->cpu.next = target;
    step->machine->effects.flow = flow;
    return true;
}

static uintptr_t near_target(const struct step *step)
{
    return step->machine->cpu.next + (uintptr_t)(intptr_t)step->code->immediate;
}

static bool branch(const struct step *step, bool is_taken)
{
    const uintptr_t ways[] = { step->machine->cpu.next, near_target(step) };

    step->machine->effects.other_way = ways[!is_taken];
    return go_to(step, FLOW_BRANCH, ways[is_taken]);
}

static bool return_to_caller(struct machine *machine)
{
    if (!memory_cache_read(machine->memory, machine->cpu.registers[RSP], &machine->cpu.next, WORD_BYTES))
        return false;
    machine->cpu.registers[RSP] += WORD_BYTES;
    machine->effects.flow = FLOW_RETURN;
    return true;
}

static bool holds(const struct step *step)
{
    return arithmetic_condition_holds(step->machine->cpu.flags, step->code->last_opcode);
}

static bool give(const struct step *step, unsigned number, uint64_t value)
{
    set_register(step, number, value);
    return true;
}

/* From `rm`, of `source_size` bytes, to `reg`. */
static bool widen(const struct step *step, unsigned source_size, bool is_signed)
{
    const struct step source = with_size(step, source_size);
    uint64_t value;

    return get_operand(&source, &value) &&
           give(step, step->code->reg, is_signed ? (uint64_t)signed_of(value, source_size) : value);
}

static bool exchange(const struct step *step)
{
    uint64_t value;

    return get_operand(step, &value) && set_operand(step, get_register(step, step->code->reg)) &&
           give(step, step->code->reg, value);
}

/* Exchanging rax with itself is the one-byte nop, and also pause. */
static bool exchange_with_rax(const struct step *step)
{
    const uint64_t value = get_register(step, step->code->named);

    return step->code->named == RAX ||
           (give(step, step->code->named, get_register(step, RAX)) && give(step, RAX, value));
}

static bool move_if(const struct step *step)
{
    uint64_t value;

    if (!get_operand(step, &value))
        return false;
    if (!holds(step) && step->size != sizeof(uint32_t))
        return true;
    return give(step, step->code->reg, holds(step) ? value : get_register(step, step->code->reg));
}

/* The first 64 opcodes are eight operations, in six forms each. */
static bool run_operation(const struct step *whole)
{
    const struct step step = sized_by_opcode(whole);
    const enum operation operation = step.code->opcode / 8;
    uint64_t value;

    switch (step.code->opcode % 8 / 2) {
    case 0:
        return arithmetic_on_operand(&step, operation, get_register(&step, step.code->reg));
    case 1:
        return get_operand(&step, &value) && arithmetic_on_register(&step, operation, step.code->reg, value);
    default:
        return arithmetic_on_register(&step, operation, RAX, immediate_of(&step));
    }
}

/* inc, dec, call, jmp and push. */
static bool run_last_group(const struct step *step)
{
    const struct step counted = sized_by_opcode(step), word = with_size(step, WORD_BYTES);
    const unsigned group = step->code->group;
    uint64_t value;

    if (group < 2)
        return arithmetic_count(&counted, group == 0 ? ADD : SUBTRACT);
    if (group % 2 != 0 || !get_operand(&word, &value))
        return false;
    return group == 6 ? push(step, value) : go_to(step, group == 2 ? FLOW_CALL : FLOW_JUMP, value);
}

/* These rows of eight differ in a register, or a condition. */
static bool run_row(const struct step *step)
{
    const struct encoded_instruction *code = step->code;
    const struct step byte = with_size(step, 1);
    struct machine *machine = step->machine;

    switch (code->opcode & ~7) {
    case 0x50:
        machine->effects.stored = code->named;
        return push(step, machine->cpu.registers[code->named]);
    case 0x58:
        return pop(step, machine->cpu.registers[RSP], code->named);
    case 0x70:
    case 0x78:
    case 0x0f80:
    case 0x0f88:
        return branch(step, holds(step));
    case 0x90:
        return exchange_with_rax(step);
    case 0xb0:
        return give(&byte, code->named, (uint64_t)code->immediate);
    case 0xb8:
        return give(step, code->named, (uint32_t)code->immediate | (uint64_t)code->immediate_top << 32);
    case 0x0f18: /* Prefetches, long nops and endbr64. */
        return true;
    case 0x0f40:
    case 0x0f48:
        return move_if(step);
    case 0x0f90:
    case 0x0f98:
        return set_operand(&byte, holds(step));
    case 0x0fc8:
        return give(step, code->named,
                    __builtin_bswap64(get_register(step, code->named)) >> (WORD_BYTES - step->size) * BYTE_BITS);
    default:
        return code->opcode < 0x40 ? run_operation(step) : code->map != 0 && vector_moves_run(step);
    }
}

static bool run_computation(const struct step *step)
{
    const struct encoded_instruction *code = step->code;
    const struct step sized = sized_by_opcode(step);

    switch (code->opcode) {
    case 0x69:
    case 0x6b:
        return arithmetic_multiply(step, immediate_of(step));
    case 0x0faf:
        return arithmetic_multiply(step, get_register(step, code->reg));
    case 0x80:
    case 0x81:
    case 0x83:
        return arithmetic_on_operand(&sized, code->group, immediate_of(&sized));
    case 0x84:
    case 0x85:
        return arithmetic_on_operand(&sized, TEST_ONLY, get_register(&sized, code->reg));
    case 0xa8:
    case 0xa9:
        return arithmetic_on_register(&sized, TEST_ONLY, RAX, immediate_of(&sized));
    case 0xc0:
    case 0xc1:
        return arithmetic_shift(&sized, (uint64_t)code->immediate);
    case 0xd0:
    case 0xd1:
        return arithmetic_shift(&sized, 1);
    case 0xd2:
    case 0xd3:
        return arithmetic_shift(&sized, step->machine->cpu.registers[RCX]);
    case 0xf6:
    case 0xf7:
        return arithmetic_unary(&sized);
    case 0x0fa3: /* In memory, a bit's number may reach past the operand. */
    case 0x0fab:
    case 0x0fb3:
    case 0x0fbb:
        return !code->is_memory && arithmetic_test_bit(step, code->opcode / 8 % 4, get_register(step, code->reg));
    case 0x0fba:
        return arithmetic_test_bit(step, code->group % 4, (uint8_t)code->immediate);
    case 0x0fb8:
    case 0x0fbc:
    case 0x0fbd:
        return arithmetic_scan_bits(step);
    case 0x0fb0:
    case 0x0fb1:
        return arithmetic_compare_and_exchange(&sized);
    case 0x0fc0:
    case 0x0fc1:
        return arithmetic_exchange_and_add(&sized);
    default:
        return run_row(step);
    }
}

static bool run_move(const struct step *step)
{
    const struct encoded_instruction *code = step->code;
    const struct step sized = sized_by_opcode(step);
    struct machine *machine = step->machine;

    switch (code->opcode) {
    case 0x88:
    case 0x89:
        machine->effects.stored = code->reg;
        return set_operand(&sized, get_register(&sized, code->reg));
    case 0x8a:
    case 0x8b:
        return widen(&sized, sized.size, false);
    case 0x8d:
        return code->is_memory && !code->is_in_tls && give(step, code->reg, address_of(step));
    case 0xc6:
    case 0xc7:
        return code->group == 0 && set_operand(&sized, immediate_of(&sized));
    case 0x63:
        return widen(step, (unsigned)lower_of(step->size, sizeof(uint32_t)), true);
    case 0x0fb6:
    case 0x0fb7:
    case 0x0fbe:
    case 0x0fbf:
        return widen(step, 1 + code->opcode % 2, code->opcode >= 0x0fbe);
    case 0x98:
        return give(step, RAX, (uint64_t)signed_of(machine->cpu.registers[RAX], step->size / 2));
    case 0x99:
        return give(step, RDX, signed_of(machine->cpu.registers[RAX], step->size) < 0 ? UINT64_MAX : 0);
    case 0x86:
    case 0x87:
        return exchange(&sized);
    case 0xa4:
    case 0xa5:
    case 0xaa:
    case 0xab:
        return bulk_memory_repeat(&sized, code->opcode < 0xaa);
    default:
        return run_computation(step);
    }
}

static bool run(const struct step *step)
{
    const struct encoded_instruction *code = step->code;
    struct machine *machine = step->machine;

    switch (code->opcode) {
    case 0xe8:
        return go_to(step, FLOW_CALL, near_target(step));
    case 0xe9:
    case 0xeb:
        return go_to(step, FLOW_JUMP, near_target(step));
    case 0xe3:
        return branch(step, machine->cpu.registers[RCX] == 0);
    case 0xc3:
        return return_to_caller(machine);
    case 0xc9:
        return pop(step, machine->cpu.registers[RBP], RBP);
    case 0x68:
    case 0x6a:
        return push(step, (uint64_t)(int64_t)code->immediate);
    case 0xfe:
    case 0xff:
        return run_last_group(step);
    case 0x0f0d: /* prefetchw */
        return true;
    case 0x0fae: /* The fences. */
        return !code->is_memory && code->prefix == 0 && code->group >= 5;
    default:
        return run_move(step);
    }
}

/* EVEX counts a displacement of one byte in operands, which for a move are whole vectors. */
static struct address_range guess_reach(const struct step *step)
{
    const struct encoded_instruction *code = step->code;
    const bool is_scaled =
        code->family == ENCODED_EVEX && code->displacement == (int8_t)code->displacement && !code->is_relative;
    const uintptr_t start =
        address_of(step) + (uintptr_t)(is_scaled ? (intptr_t)code->displacement * (code->vector_bytes - 1) : 0);

    return (struct address_range){ start,
                                   start + (code->is_memory ? lower_of(code->vector_bytes, WIDEST_VECTOR_BYTES) : 0) };
}

enum step_result stepper_step(struct machine *machine, const struct known_instruction *instruction)
{
    const struct encoded_instruction *code = &instruction->code;
    const struct step step = { machine, code, code->is_wide ? 8 : code->is_short ? 2 : 4 };
    const struct effects none = { .stored = NOT_A_REGISTER };

    machine->effects = none;
    if (UNLIKELY(instruction->routine != ROUTINE_COUNT)) {
        if (bulk_memory_call(machine, instruction->routine) && return_to_caller(machine))
            return STEP_DONE;
        machine->effects = none;
    }
    if (!instruction->is_valid)
        return STEP_UNKNOWN;
    if (code->opcode == OPCODE_SYSCALL)
        return STEP_SYSTEM_CALL;
    machine->cpu.next += code->length;
    if (!code->has_odd_address && run(&step))
        return STEP_DONE;
    machine->effects = none;
    machine->effects.written = guess_reach(&step);
    machine->cpu.next = instruction->address;
    return STEP_UNKNOWN;
}
