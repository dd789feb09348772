/* unwinding: how frames lie on the stack, and what libunwind must be helped with.
 * Context: any.
 *
 * A call leaves its return address in the "link register", x30. A function that makes calls saves that, usually just
 * above its caller's frame pointer. The two lie near one end of the frame: gcc puts them below the variables, and clang
 * above. */
#ifndef LEAKSCAN_PLATFORM_AARCH64_UNWINDING_H
#define LEAKSCAN_PLATFORM_AARCH64_UNWINDING_H

#include "platform/aarch64/machine.h"
#include "platform/cpu/saves.h"

/* A rule has eight bits for a frame's saves. With 0, the return address is still in the link register. */
enum {
    SAVES_DISTANCE_MASK = 0x3f, /* Which word has the return address, counted from 1. */
    SAVES_HAVE_FRAME_POINTER = 0x40,
    SAVES_COUNT_FROM_BASE = 0x80, /* Downwards. Otherwise upwards, from the register that the base is found by. */
};

enum {
    UNWOUND_REGISTER_COUNT = ARM_PC + 1, /* The others are taken to stay as they are. */
    REGISTER_RETURN_ADDRESS = ARM_LR,    /* Where libunwind has it after a step. */
    PLATFORM_HAS_LINK_REGISTER = true,
    SAVES_OF_FRAME_RECORD = SAVES_HAVE_FRAME_POINTER | 2,
};

/* Where the kernel saves these, from the stack pointer of a signal trampoline. */
enum {
    SIGNAL_FRAME_CONTEXT_OFFSET = ARM_SIGINFO_BYTES,
    SIGNAL_FRAME_REGISTERS_OFFSET = SIGNAL_FRAME_CONTEXT_OFFSET + offsetof(struct arm_ucontext, general),
    SIGNAL_FRAME_FP_OFFSET = SIGNAL_FRAME_REGISTERS_OFFSET + ARM_FP * WORD_BYTES,
    SIGNAL_FRAME_SP_OFFSET = SIGNAL_FRAME_REGISTERS_OFFSET + ARM_SP * WORD_BYTES,
    SIGNAL_FRAME_IP_OFFSET = SIGNAL_FRAME_REGISTERS_OFFSET + ARM_PC * WORD_BYTES,
    SIGNAL_FRAME_RETURN_OFFSET = SIGNAL_FRAME_REGISTERS_OFFSET + ARM_LR * WORD_BYTES,
};

/* `from` is the value of the register that the frame's base is found by. */
ALWAYS_INLINE struct frame_saves platform_decode_saves(unsigned code, uintptr_t from, uintptr_t base)
{
    const uintptr_t distance = (code & SAVES_DISTANCE_MASK) * WORD_BYTES;
    const uintptr_t place = code & SAVES_COUNT_FROM_BASE ? base - distance : from + distance - WORD_BYTES;

    return (struct frame_saves){ code != 0 ? place : 0, code & SAVES_HAVE_FRAME_POINTER ? place - WORD_BYTES : 0 };
}

/* The result decodes as something else if no code fits. */
static inline uint8_t platform_encode_saves(struct frame_saves saves, uintptr_t from, uintptr_t base)
{
    const uintptr_t upwards = (saves.return_address - from) / WORD_BYTES + 1;
    const uintptr_t downwards = (base - saves.return_address) / WORD_BYTES & SAVES_DISTANCE_MASK;

    if (saves.return_address == 0)
        return 0;
    return (uint8_t)((saves.frame_pointer != 0 ? SAVES_HAVE_FRAME_POINTER : 0) |
                     (upwards <= SAVES_DISTANCE_MASK ? upwards : SAVES_COUNT_FROM_BASE | downwards));
}

/* With pointer authentication, a function signs its return address before it saves it. The signature takes the bits
 * above the address, and where those start depends on the kernel. A CPU without the feature runs xpaclri as a nop. */
ALWAYS_INLINE uintptr_t platform_strip_return_address(uintptr_t word)
{
    register uintptr_t address __asm__("x30") = word;

    __asm__("hint 7" : "+r"(address)); /* xpaclri */
    return address;
}

/* If the frame is a signal trampoline's, steps to the registers that the signal has interrupted. The kernel's
 * trampoline has no unwind table. */
bool platform_leave_signal_frame(struct platform_registers *registers, word_reader *read, void *context);

/* Such a function says in its unwind table that it signs, with an instruction that libunwind before 1.8 gives up at
 * (DW_CFA_AARCH64_negate_ra_state). We strip every return address anyway, so libunwind is shown a nop instead. */
struct table_filter {
    struct address_range instructions;
    uintptr_t next; /* The first instruction that starts in or after the last word that was read. */
    uintptr_t last_word;
};

/* `description` is a function's entry in .eh_frame. `tables` can be read, and should hold it. */
void platform_filter_table(struct table_filter *filter, uintptr_t description, struct address_range tables);
/* Gives what libunwind should see of the word at `address`. */
uintptr_t platform_filter_word(struct table_filter *filter, uintptr_t address, uintptr_t word);

#endif
