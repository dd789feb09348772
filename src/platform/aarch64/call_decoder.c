/* The result overwrites x0, which had the first argument. x8 keeps the number, unless the kernel has resumed the call
 * as restart_syscall. The encodings are those of the Arm Architecture Reference Manual, chapter C4. */
#include "platform/cpu/call_decoder.h"

#include "platform/aarch64/machine.h"

enum {
    MOST_INSTRUCTIONS_BACK = 24,
    BRANCH_REACH_BYTES = 4096, /* A branch from further away is not looked for. */
    ZERO_OR_SP = 31,
};

#define ALL_REGISTERS UINT32_MAX

static uint32_t field(uint32_t instruction, unsigned lowest, unsigned width)
{
    return instruction >> lowest & ((UINT32_C(1) << width) - 1);
}

static intptr_t signed_field(uint32_t instruction, unsigned lowest, unsigned width)
{
    return (intptr_t)field(instruction, lowest, width) - ((intptr_t)field(instruction, lowest + width - 1, 1) << width);
}

static bool is(uint32_t instruction, uint32_t known, uint32_t bits)
{
    return (instruction & known) == bits;
}

static unsigned destination_of(uint32_t instruction)
{
    return field(instruction, 0, 5);
}

static unsigned base_of(uint32_t instruction)
{
    return field(instruction, 5, 5);
}

/* For b.cond, cbz, cbnz, tbz and tbnz: how many instructions it goes forward. Otherwise 0. */
static intptr_t conditional_distance(uint32_t instruction)
{
    if (is(instruction, 0xff000000, 0x54000000) || is(instruction, 0x7e000000, 0x34000000))
        return signed_field(instruction, 5, 19);
    return is(instruction, 0x7e000000, 0x36000000) ? signed_field(instruction, 5, 14) : 0;
}

static uint32_t written_by_access(uint32_t instruction)
{
    const uint32_t is_general = !field(instruction, 26, 1), base = UINT32_C(1) << base_of(instruction);
    const uint32_t first = is_general << destination_of(instruction), second = is_general << field(instruction, 10, 5);

    if (is(instruction, 0x3b000000, 0x39000000)) /* One register, at an unsigned offset. */
        return field(instruction, 22, 2) != 0 ? first : 0;
    if (is(instruction, 0x3a000000, 0x28000000)) /* A pair. */
        return (field(instruction, 22, 1) ? first | second : 0) | (field(instruction, 23, 1) ? base : 0);
    return first | second | base | UINT32_C(1) << field(instruction, 16, 5);
}

/* A bit for each register that it may change. That is all of them for a call, or a jump that is always taken. */
static uint32_t written_by(uint32_t instruction)
{
    if (conditional_distance(instruction) != 0 || is(instruction, 0xffffe01f, 0xd503201f)) /* Or a hint or barrier. */
        return 0;
    if (is(instruction, 0x9ff80400, 0x0f000400)) /* A constant into a vector register. */
        return 0;
    if (is(instruction, 0x0a000000, 0x08000000))
        return written_by_access(instruction);
    if (is(instruction, 0x1c000000, 0x14000000) && !is(instruction, 0xfff00000, 0xd5300000)) /* But for mrs. */
        return ALL_REGISTERS;
    return UINT32_C(1) << destination_of(instruction);
}

/* What becomes of a register's value. */
struct use {
    bool is_int;
    uintptr_t added;
};

struct trace {
    const uintptr_t *registers;
    word_probe *can_read;
    unsigned wanted;  /* The register that held the value at the point that has been reached. */
    uint32_t changed; /* A bit for each register that has been written since. */
    struct use use;
    size_t loaded_bytes; /* Unless 0, that gives only the address of the value, which then has a use of its own. */
    struct use loaded_use;
    uintptr_t value;
};

enum finding {
    NOT_SET_HERE,
    FOUND,
    UNKNOWN,
};

static uintptr_t used(uintptr_t value, struct use use)
{
    return use.is_int ? (uintptr_t)(intptr_t)(int32_t)(value + use.added) : value + use.added;
}

static enum finding found(struct trace *trace, uintptr_t value)
{
    trace->value = used(value, trace->use);
    if (trace->loaded_bytes == 0)
        return FOUND;
    if (trace->value % trace->loaded_bytes != 0 || !trace->can_read(align_down(trace->value, WORD_BYTES)))
        return UNKNOWN;
    trace->value =
        used(trace->loaded_bytes < WORD_BYTES ? *(const uint32_t *)trace->value : *(const uintptr_t *)trace->value,
             trace->loaded_use);
    return FOUND;
}

static bool is_unchanged(const struct trace *trace, unsigned number)
{
    return !(trace->changed >> number & 1);
}

static enum finding follow_move(struct trace *trace, unsigned source)
{
    if (source == ZERO_OR_SP)
        return found(trace, 0);
    trace->wanted = source;
    return is_unchanged(trace, source) ? found(trace, trace->registers[source]) : NOT_SET_HERE;
}

static enum finding follow_sum(struct trace *trace, unsigned base, uintptr_t added)
{
    trace->use.added += added;
    if (base != ZERO_OR_SP)
        return follow_move(trace, base);
    return is_unchanged(trace, base) ? found(trace, trace->registers[ARM_SP]) : UNKNOWN;
}

static enum finding follow_load(struct trace *trace, uint32_t instruction)
{
    if (trace->loaded_bytes != 0)
        return UNKNOWN;
    trace->loaded_bytes = (size_t)1 << field(instruction, 30, 2);
    trace->loaded_use = (struct use){ trace->use.is_int || trace->loaded_bytes < WORD_BYTES, trace->use.added };
    trace->use = (struct use){ 0 };
    return follow_sum(trace, base_of(instruction), field(instruction, 10, 12) * trace->loaded_bytes);
}

static bool is_move(uint32_t instruction)
{
    return is(instruction, 0x7fe0ffe0, 0x2a0003e0);
}

static bool makes_lasting_copy(const struct trace *trace, uint32_t instruction)
{
    return is_move(instruction) && field(instruction, 16, 5) == trace->wanted &&
           destination_of(instruction) != ZERO_OR_SP && is_unchanged(trace, destination_of(instruction)) &&
           (field(instruction, 31, 1) || trace->use.is_int);
}

/* Goes back over one instruction. */
static enum finding step_back(struct trace *trace, uintptr_t place)
{
    const uint32_t instruction = *(const uint32_t *)place;
    const uint32_t written = written_by(instruction);
    const uintptr_t constant = (uintptr_t)field(instruction, 5, 16) << 16 * field(instruction, 21, 2);

    if (makes_lasting_copy(trace, instruction))
        return found(trace, trace->registers[destination_of(instruction)]);
    trace->changed |= written;
    if (!(written >> trace->wanted & 1))
        return NOT_SET_HERE;
    if (is(instruction, 0xbfc00000, 0xb9400000) || is(instruction, 0xffc00000, 0xb9800000)) /* ldr, ldrsw */
        return follow_load(trace, instruction);
    if (is(instruction, 0x9f000000, 0x90000000)) /* adrp */
        return found(trace, align_down(place, 1 << SMALLEST_PAGE_SHIFT) +
                                (((uintptr_t)signed_field(instruction, 5, 19) << 2 | field(instruction, 29, 2))
                                 << SMALLEST_PAGE_SHIFT));
    trace->use.is_int |= !field(instruction, 31, 1);
    if (is_move(instruction))
        return follow_move(trace, field(instruction, 16, 5));
    if (is(instruction, 0xfffffc00, 0x93407c00)) { /* sxtw */
        trace->use.is_int = true;
        return follow_move(trace, base_of(instruction));
    }
    if (is(instruction, 0x3f800000, 0x12800000)) /* movz, movn */
        return found(trace, field(instruction, 30, 1) ? constant : ~constant);
    if (is(instruction, 0x7fc00000, 0x11000000)) /* add */
        return follow_sum(trace, base_of(instruction), field(instruction, 10, 12));
    return UNKNOWN;
}

static bool can_read_code(word_probe *can_read, uintptr_t address, uintptr_t *known_page)
{
    const uintptr_t page = align_down(address, 1 << SMALLEST_PAGE_SHIFT);

    if (page != *known_page && !can_read(page))
        return false;
    *known_page = page;
    return true;
}

/* Whether the thread can have come to the call by another way than through `first`. */
static bool is_jumped_into(uintptr_t first, uintptr_t call, word_probe *can_read)
{
    uintptr_t known_page = 0;

    for (uintptr_t place = call - BRANCH_REACH_BYTES; place < call + BRANCH_REACH_BYTES;
         place += ARM_INSTRUCTION_BYTES) {
        if (!can_read_code(can_read, place, &known_page)) {
            place = align_up(place + 1, 1 << SMALLEST_PAGE_SHIFT) - ARM_INSTRUCTION_BYTES;
            continue;
        }

        const uint32_t instruction = *(const uint32_t *)place;
        const intptr_t distance = is(instruction, 0x7c000000, 0x14000000) ? signed_field(instruction, 0, 26)
                                                                          : conditional_distance(instruction);
        const uintptr_t target = place + (uintptr_t)distance * ARM_INSTRUCTION_BYTES;

        if (distance != 0 && target > first && target <= call)
            return true;
    }
    return false;
}

static bool decode(const struct platform_registers *registers, word_probe *can_read, unsigned wanted, long *value)
{
    const uintptr_t call = registers->value[ARM_PC] - ARM_INSTRUCTION_BYTES;
    struct trace trace = { registers->value, can_read, wanted, .changed = 1 | 1 << ARM_CALL_NUMBER };
    enum finding finding = NOT_SET_HERE;
    uintptr_t place = call, known_page = 0;

    for (int steps = 0; finding == NOT_SET_HERE && steps < MOST_INSTRUCTIONS_BACK; steps++) {
        place -= ARM_INSTRUCTION_BYTES;
        finding = can_read_code(can_read, place, &known_page) ? step_back(&trace, place) : UNKNOWN;
    }
    if (finding != FOUND || is_jumped_into(place, call, can_read))
        return false;
    *value = (long)trace.value;
    return true;
}

bool platform_decode_call_number(const struct platform_registers *registers, word_probe *can_read, long *value)
{
    return decode(registers, can_read, ARM_CALL_NUMBER, value);
}

bool platform_decode_first_argument(const struct platform_registers *registers, word_probe *can_read, long *value)
{
    return decode(registers, can_read, 0, value);
}
