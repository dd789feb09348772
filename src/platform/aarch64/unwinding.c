#include "platform/aarch64/unwinding.h"

#include <string.h>

/* mov x8, #139, which is rt_sigreturn. The system call follows, or in request_entry.S a nop. */
#define TRAMPOLINE_START UINT64_C(0xd2801168)
#define TRAMPOLINE (TRAMPOLINE_START | (uint64_t)ARM_SYSTEM_CALL << 32)
#define REQUEST_RETURN (TRAMPOLINE_START | UINT64_C(0xd503201f) << 32)

/* From DWARF 5, section 6.4.2, and the Linux Standard Base's "Exception Frames". */
enum {
    CFA_NOP = 0x00,
    CFA_SIGNS_WITH_PC = 0x2c,
    CFA_SIGNS = 0x2d,
    CFA_PACKED_MASK = 0xc0, /* These bits are an instruction, and the rest an operand. */
    CFA_PACKED_OFFSET = 0x80,
    NUMBER_GOES_ON = 0x80,
    USUAL_ADDRESS_BYTES = 4, /* Every linker writes a function's start and length so, for an index of 32-bit fields. */
};

/* The instruction pointer is a return address less one, or else that of an interrupted instruction. */
bool platform_leave_signal_frame(struct platform_registers *registers, word_reader *read, void *context)
{
    const uint64_t code = read(context, align_up(registers->value[ARM_PC], ARM_INSTRUCTION_BYTES));
    const uintptr_t saved = registers->value[ARM_SP] + SIGNAL_FRAME_REGISTERS_OFFSET;

    if (code != TRAMPOLINE && code != REQUEST_RETURN)
        return false;
    for (size_t number = 0; number <= ARM_PC; number++)
        registers->value[number] = read(context, saved + number * WORD_BYTES);
    return true;
}

/* Reads a number in LEB128, which has seven bits in each byte. */
static uintptr_t take_number(uintptr_t *place, uintptr_t end)
{
    uintptr_t number = 0;

    for (unsigned shift = 0, byte = NUMBER_GOES_ON; (byte & NUMBER_GOES_ON) && *place < end; shift += 7) {
        byte = *(const uint8_t *)(*place)++;
        number |= (uintptr_t)(byte & ~(unsigned)NUMBER_GOES_ON) << shift % 64;
    }
    return number;
}

/* Each letter is an operand: a Number, a Block with its length before it, or so many bytes. */
static const char *operands_of(uint8_t opcode)
{
    static const char *const operands[] = {
        [0x01] = "4",  [0x02] = "1",  [0x03] = "2",  [0x04] = "4",  [0x05] = "NN", [0x06] = "N",
        [0x07] = "N",  [0x08] = "N",  [0x09] = "NN", [0x0c] = "NN", [0x0d] = "N",  [0x0e] = "N",
        [0x0f] = "B",  [0x10] = "NB", [0x11] = "NN", [0x12] = "NN", [0x13] = "N",  [0x14] = "NN",
        [0x15] = "NN", [0x16] = "NB", [0x2e] = "N",  [0x2f] = "NN",
    };

    if (opcode & CFA_PACKED_MASK)
        return (opcode & CFA_PACKED_MASK) == CFA_PACKED_OFFSET ? "N" : "";
    return opcode < COUNT_OF(operands) && operands[opcode] != NULL ? operands[opcode] : "";
}

static uintptr_t skip_instruction(uintptr_t place, uintptr_t end)
{
    for (const char *operand = operands_of(*(const uint8_t *)place++); *operand != '\0'; operand++) {
        const uintptr_t number =
            *operand == 'N' || *operand == 'B' ? take_number(&place, end) : (uintptr_t)(*operand - '0');

        if (*operand != 'N')
            place += lower_of(number, end - place);
    }
    return place;
}

/* An entry has its length, the distance back to the entry that it shares with others (its CIE), and the function's
 * start and length. If the CIE's letters start with z, a block of further data follows. Then come the instructions. */
void platform_filter_table(struct table_filter *filter, uintptr_t description, struct address_range tables)
{
    enum {
        LETTERS_OFFSET = 9
    };
    struct {
        uint32_t length;
        uint32_t distance;
    } head;

    *filter = (struct table_filter){ 0 };
    if (!range_contains(tables, description) || tables.end - description < sizeof head)
        return;
    memcpy(&head, (const void *)description, sizeof head);

    const uintptr_t letters = description + sizeof head.length - head.distance + LETTERS_OFFSET;
    const uintptr_t end = description + sizeof head.length + head.length;
    uintptr_t start = description + sizeof head + (size_t)2 * USUAL_ADDRESS_BYTES;

    if (!range_contains(tables, letters) || end > tables.end || start > end)
        return;
    if (*(const char *)letters == 'z') {
        const uintptr_t size_bytes = take_number(&start, end);

        start += lower_of(size_bytes, end - start);
    }
    *filter = (struct table_filter){ .instructions = { start, end }, .next = start };
}

/* An operand may have the same value, so the instructions are told apart from the start. libunwind reads them in order.
 */
uintptr_t platform_filter_word(struct table_filter *filter, uintptr_t address, uintptr_t word)
{
    const uintptr_t end = filter->instructions.end;
    uint8_t bytes[sizeof word];

    if (address >= end || address + sizeof word <= filter->instructions.start)
        return word;
    if (address < filter->last_word)
        filter->next = filter->instructions.start;
    filter->last_word = address;
    while (filter->next < address)
        filter->next = skip_instruction(filter->next, end);
    memcpy(bytes, &word, sizeof word);
    for (uintptr_t place = filter->next; place < lower_of(address + sizeof word, end);
         place = skip_instruction(place, end))
        if (bytes[place - address] == CFA_SIGNS || bytes[place - address] == CFA_SIGNS_WITH_PC)
            bytes[place - address] = CFA_NOP;
    memcpy(&word, bytes, sizeof word);
    return word;
}
