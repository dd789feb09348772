/* unwinding: how frames lie on the stack. aarch64/unwinding.h says what each of these is for.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_X86_64_UNWINDING_H
#define LEAKSCAN_PLATFORM_X86_64_UNWINDING_H

#include "platform/cpu/saves.h"
#include "platform/x86_64/machine.h"

enum {
    UNWOUND_REGISTER_COUNT = REGISTER_COUNT,
    REGISTER_RETURN_ADDRESS = REGISTER_IP,
    PLATFORM_HAS_LINK_REGISTER = false,
    SAVES_OF_FRAME_RECORD = 2,
};

enum {
    SIGNAL_FRAME_CONTEXT_OFFSET = 0,
    SIGNAL_FRAME_FP_OFFSET = 120,
    SIGNAL_FRAME_SP_OFFSET = 160,
    SIGNAL_FRAME_IP_OFFSET = 168,
    SIGNAL_FRAME_RETURN_OFFSET = SIGNAL_FRAME_IP_OFFSET,
};

/* The return address is the word below the base. `code` is how many words below the base the caller's FP is, or 0. */
ALWAYS_INLINE struct frame_saves platform_decode_saves(unsigned code, uintptr_t from, uintptr_t base)
{
    (void)from;
    return (struct frame_saves){ base - RETURN_ADDRESS_DEPTH_BYTES, code != 0 ? base - code * WORD_BYTES : 0 };
}

static inline uint8_t platform_encode_saves(struct frame_saves saves, uintptr_t from, uintptr_t base)
{
    (void)from;
    return saves.frame_pointer != 0 ? (uint8_t)((base - saves.frame_pointer) / WORD_BYTES) : 0;
}

ALWAYS_INLINE uintptr_t platform_strip_return_address(uintptr_t word)
{
    return word;
}

/* libunwind steps over a signal frame by the unwind table of libc's trampoline. */
static inline bool platform_leave_signal_frame(struct platform_registers *registers, word_reader *read, void *context)
{
    (void)registers, (void)read, (void)context;
    return false;
}

/* It knows every instruction that compilers put in a table. */
struct table_filter {
    char unused;
};

static inline void platform_filter_table(struct table_filter *filter, uintptr_t description,
                                         struct address_range tables)
{
    (void)filter, (void)description, (void)tables;
}

static inline uintptr_t platform_filter_word(struct table_filter *filter, uintptr_t address, uintptr_t word)
{
    (void)filter, (void)address;
    return word;
}

#endif
