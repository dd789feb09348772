/* operands: reads and writes what an instruction names, and notes that in the machine's effects.
 * Context: the follower. Each function that returns bool gives false where the real instruction would fault. So that
 * nothing has changed by then, an instruction reads first, then writes memory, and sets registers last. */
#ifndef LEAKSCAN_FOLLOW_MACHINE_OPERANDS_H
#define LEAKSCAN_FOLLOW_MACHINE_OPERANDS_H

#include "follow/machine/machine.h"
#include "platform/x86_64/frames/encoding.h"

enum {
    PREFIX_SHORT = 0x66,
    PREFIX_REPEAT_UNEQUAL = 0xf2,
    PREFIX_REPEAT = 0xf3,
    BYTE_BITS = 8,
};

/* An instruction that is being carried out. The machine's `next` is past it already. */
struct step {
    struct machine *machine;
    const struct encoded_instruction *code;
    unsigned size; /* Of its operands, in bytes. */
};

ALWAYS_INLINE uint64_t cut_to(uint64_t value, unsigned size)
{
    return value & UINT64_MAX >> (sizeof value - size) * BYTE_BITS;
}

ALWAYS_INLINE int64_t signed_of(uint64_t value, unsigned size)
{
    const unsigned unused_bits = (sizeof value - size) * BYTE_BITS;

    return (int64_t)(value << unused_bits) >> unused_bits;
}

ALWAYS_INLINE uint64_t immediate_of(const struct step *step)
{
    return cut_to((uint64_t)(int64_t)step->code->immediate, step->size);
}

ALWAYS_INLINE uintptr_t address_of(const struct step *step)
{
    const struct encoded_instruction *code = step->code;
    const struct cpu_state *cpu = &step->machine->cpu;

    return (uintptr_t)(intptr_t)code->displacement + (code->is_relative ? cpu->next : 0) +
           (code->is_in_tls ? cpu->thread_pointer : 0) +
           (code->base != ENCODED_NO_REGISTER ? cpu->registers[code->base] : 0) +
           (code->index != ENCODED_NO_REGISTER ? cpu->registers[code->index] << code->index_shift : 0);
}

/* Without REX, the byte registers 4 to 7 are the second bytes of 0 to 3. */
ALWAYS_INLINE bool is_second_byte(const struct step *step, unsigned number)
{
    return step->size == 1 && !step->code->has_rex && number >= RSP;
}

ALWAYS_INLINE uint64_t get_register(const struct step *step, unsigned number)
{
    const uint64_t *registers = step->machine->cpu.registers;

    return cut_to(is_second_byte(step, number) ? registers[number - RSP] >> BYTE_BITS : registers[number], step->size);
}

ALWAYS_INLINE void set_register(const struct step *step, unsigned number, uint64_t value)
{
    const unsigned shift = is_second_byte(step, number) ? BYTE_BITS : 0, whole = shift != 0 ? number - RSP : number;
    uint64_t *place = &step->machine->cpu.registers[whole];
    const uint64_t kept = step->size >= sizeof(uint32_t) ? 0 : *place & ~(cut_to(UINT64_MAX, step->size) << shift);

    *place = kept | cut_to(value, step->size) << shift;
    step->machine->effects.changed |= 1U << whole;
}

ALWAYS_INLINE bool load(struct machine *machine, uintptr_t address, void *bytes, size_t size_bytes)
{
    machine->effects.read = (struct address_range){ address, address + size_bytes };
    return memory_cache_read(machine->memory, address, bytes, size_bytes);
}

ALWAYS_INLINE bool store(struct machine *machine, uintptr_t address, const void *bytes, size_t size_bytes)
{
    machine->effects.written = (struct address_range){ address, address + size_bytes };
    if (size_bytes <= sizeof machine->effects.old_value)
        (void)memory_cache_read(machine->memory, address, &machine->effects.old_value, size_bytes);
    return memory_cache_write(machine->memory, address, bytes, size_bytes);
}

/* The operand `rm`, which is a register or memory. */
static inline bool get_operand(const struct step *step, uint64_t *value)
{
    *value = step->code->is_memory ? 0 : get_register(step, step->code->rm);
    if (step->code->is_memory && step->size == sizeof *value)
        return load(step->machine, address_of(step), value, sizeof *value);
    return !step->code->is_memory || load(step->machine, address_of(step), value, step->size);
}

static inline bool set_operand(const struct step *step, uint64_t value)
{
    if (step->code->is_memory)
        return store(step->machine, address_of(step), &value, step->size);
    set_register(step, step->code->rm, value);
    return true;
}

ALWAYS_INLINE struct step with_size(const struct step *step, unsigned size)
{
    return (struct step){ step->machine, step->code, size };
}

#endif
