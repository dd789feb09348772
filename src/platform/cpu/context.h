/* context: reads and changes the registers of a thread that a signal has stopped.
 * Context: signal handlers, and threads stopped. */
#ifndef LEAKSCAN_PLATFORM_CPU_CONTEXT_H
#define LEAKSCAN_PLATFORM_CPU_CONTEXT_H

#include "platform/cpu/registers.h"

enum {
    PLATFORM_MOST_FRAME_GAPS = 6
};

/* Lets this task read memory whatever its protection key (pkey_mprotect). */
void platform_unlock_protection_keys(void);

uintptr_t platform_context_stack_pointer(const void *ucontext);

/* Whether the stop has cut a system call short, and not just followed one that had returned. */
bool platform_context_was_asleep(const struct platform_thread_context *context);

void platform_registers_from_signal(struct platform_registers *registers, const void *ucontext);
/* Leaves out the thread pointer, which a signal frame does not hold. */
void platform_context_from_signal(struct platform_thread_context *context, const void *ucontext, word_probe *can_read);
/* The kernel writes only parts of a signal frame, and stale pointers from dead stack show through the rest. This gives
 * those "gaps": the parts that hold neither a register nor the signal's value. Unless `keeps_scratch`, the red zone and
 * the vector registers that a call may change count as gaps too. Returns how many there are. */
size_t platform_signal_frame_gaps(const void *ucontext, bool keeps_scratch,
                                  struct address_range gaps[PLATFORM_MOST_FRAME_GAPS]);

/* Returns false if the thread was elsewhere. */
bool platform_call_from_signal(const void *ucontext, word_probe *can_read, struct platform_call *call);
/* These two are for that call, and settle what the thread does once the handler has returned. */
void platform_signal_repeat_call(void *ucontext, const struct platform_call *call);
void platform_signal_end_call(void *ucontext, const struct platform_call *call, long result);
uint64_t *platform_signal_saved_mask(void *ucontext);

#endif
