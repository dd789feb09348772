/* detour: sends a traced thread through code of ours that ends by putting it back as it was. So the thread comes to no
 * harm if its tracer dies at any moment. The caller copies that code into the process, writes a frame on the thread's
 * stack, and then sets all its registers in one step.
 * Context: ordinary process. */
#ifndef LEAKSCAN_PLATFORM_X86_64_DETOUR_H
#define LEAKSCAN_PLATFORM_X86_64_DETOUR_H

#include "platform/x86_64/context.h"

enum {
    DETOUR_TEXT_BYTES = 128,
    DETOUR_ARGUMENT_COUNT = 4,
    DETOUR_SAVED_REGISTERS = 17,
};

/* The code, which works at any address. */
extern const char platform_detour_code[], platform_detour_code_end[];

/* For calling a function. That runs on a stack which is mapped for it, and every register and errno are kept. */
struct call_frame {
    uintptr_t function;
    long arguments[DETOUR_ARGUMENT_COUNT];
    long result; /* Left as it is if no stack can be mapped. */
    uintptr_t errno_location;
    uint64_t signal_mask; /* Set after the call. */
    uint64_t has_xsave;
    char text[DETOUR_TEXT_BYTES]; /* For an argument to point to. */
    uintptr_t registers[DETOUR_SAVED_REGISTERS];
};

uintptr_t platform_call_frame_address(const struct user_regs_struct *saved);

/* Fills in what the frame needs of the thread, and returns the registers that start it. `code` is where the copy is. */
struct user_regs_struct platform_begin_call(const struct user_regs_struct *saved, uintptr_t code,
                                            struct call_frame *frame);

/* Whether the thread is at the last system call of that, which sets the signal mask. The tracer may then put the saved
 * registers back itself, and the kernel deals with an interrupted call exactly as it would have. */
bool platform_is_call_over(const struct user_regs_struct *now, uintptr_t code);

/* Points to those of the saved registers that hold data, and returns how many there are. */
size_t platform_general_registers(struct user_regs_struct *saved, uintptr_t *words[REGISTER_COUNT]);

/* For the rest of a system call that has done a part of its work: makes it again with other arguments, and adds what
 * that gives to the result. */
struct rest_frame {
    uintptr_t registers[6];
};

/* The frame will lie at `address`. */
struct user_regs_struct platform_begin_rest(const struct user_regs_struct *saved, uintptr_t code, uintptr_t address,
                                            const long arguments[6], struct rest_frame *frame);

#endif
