/* detour: sends a traced thread through code of ours that ends by putting it back as it was. So the thread comes to no
 * harm if its tracer dies at any moment. The caller copies that code into the process, writes a frame on the thread's
 * stack, and then sets all its registers in one step. Each CPU's detour.h has the frames.
 * Context: ordinary process. */
#ifndef LEAKSCAN_PLATFORM_CPU_DETOUR_H
#define LEAKSCAN_PLATFORM_CPU_DETOUR_H

#include "platform/cpu/tracee.h"

enum {
    DETOUR_TEXT_BYTES = 128,
    DETOUR_ARGUMENT_COUNT = 4,
};

/* The code, which works at any address. */
extern const char platform_detour_code[], platform_detour_code_end[];

/* For calling a function. That runs on a stack which is mapped for it, and every register and errno are kept. */
struct call_request {
    uintptr_t function;
    long arguments[DETOUR_ARGUMENT_COUNT];
    long result; /* Left as it is if no stack can be mapped. */
    uintptr_t errno_location;
    uint64_t signal_mask;         /* Set after the call. */
    char text[DETOUR_TEXT_BYTES]; /* For an argument to point to. */
};

/* A thread as it was before the detour. */
struct detour_start {
    struct tracee thread;
    const struct user_regs_struct *saved;
    const struct platform_call *call;
    bool was_asleep; /* It has been seen asleep in that call. */
    uintptr_t code;  /* Where the copy is. */
};

/* This starts with its `request`. */
struct call_frame;

/* False while the thread has registers in use that a detour could not keep. */
bool platform_can_detour(struct tracee thread);

uintptr_t platform_call_frame_address(const struct user_regs_struct *saved);

/* Fills in the rest of the frame, and gives the registers that start the call. Returns false if the thread is gone. */
bool platform_begin_call(const struct detour_start *start, struct call_frame *frame,
                         struct user_regs_struct *registers);

/* Whether the thread is at the last system call of that, which sets the signal mask. */
bool platform_is_call_over(const struct user_regs_struct *now, uintptr_t code);

/* At the stop after that, the tracer may put the thread back itself, with the frame as it was before the call. An
 * interrupted call then goes on for the time that is left. */
void platform_end_call(const struct detour_start *start, const struct call_frame *frame);

/* Points to those of the saved registers that hold data, and returns how many there are. */
size_t platform_general_registers(struct user_regs_struct *saved, uintptr_t *words[MOST_REGISTERS]);

/* For the rest of a system call that has done a part of its work: makes it again with other arguments, and adds what
 * that gives to the result. */
struct rest_frame {
    uintptr_t registers[6];
};

/* The frame will lie at `address`, which is aligned as a stack pointer. */
struct user_regs_struct platform_begin_rest(const struct detour_start *start, uintptr_t address,
                                            const long arguments[6], struct rest_frame *frame);

#endif
