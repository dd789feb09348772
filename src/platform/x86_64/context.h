/* context: reads and changes the registers of a thread that a signal or ptrace has stopped.
 * Context: threads stopped. */
#ifndef LEAKSCAN_PLATFORM_X86_64_CONTEXT_H
#define LEAKSCAN_PLATFORM_X86_64_CONTEXT_H

#include <sys/types.h>

#include "platform/x86_64/machine.h"

/* Lets this task read memory whatever its protection key (pkey_mprotect), by clearing the PKRU register. */
void platform_unlock_protection_keys(void);

uintptr_t platform_context_stack_pointer(const void *ucontext);
const char *platform_register_name(size_t index);

/* What a stopped thread holds outside memory. */
struct platform_thread_context {
    struct platform_registers registers;
    uintptr_t vectors[PLATFORM_VECTOR_WORDS];
    size_t vector_count;
    uintptr_t thread_pointer;
    bool in_system_call;
};

void platform_registers_from_signal(struct platform_registers *registers, const void *ucontext);
/* Leaves out the thread pointer, which a signal frame does not hold. */
void platform_context_from_signal(struct platform_thread_context *context, const void *ucontext);
/* The kernel writes only parts of a signal frame, and stale pointers from dead stack show through the rest. This gives
 * those "gaps": the parts that hold neither a register nor the signal's value. Unless `keeps_scratch`, the vector
 * registers and the red zone count as gaps too. Returns how many there are. */
size_t platform_signal_frame_gaps(const void *ucontext, bool keeps_scratch,
                                  struct address_range gaps[PLATFORM_MOST_FRAME_GAPS]);
/* A system call that had just returned when a signal or tracing stopped its thread. */
struct platform_call {
    long number; /* Or -1 if it is not known. */
    long arguments[6];
    long result;
    uintptr_t stack_pointer;
    uintptr_t return_address;
};

/* Returns false if the thread was elsewhere. A signal frame does not hold the number. */
bool platform_call_from_signal(const void *ucontext, struct platform_call *call);
void platform_signal_repeat_call(void *ucontext, long number);
void platform_signal_set_result(void *ucontext, long result);
uint64_t *platform_signal_saved_mask(void *ucontext);

/* A thread that ptrace has stopped. platform_tracee() makes one. */
struct tracee {
    pid_t id;
    long (*ptrace)(long request, pid_t id, uintptr_t address, uintptr_t data);
};

/* Returns 0 or a negative errno. */
int platform_context_from_tracee(struct platform_thread_context *context, struct tracee thread);
/* Returns false if the thread was elsewhere. */
bool platform_call_from_tracee(struct tracee thread, struct platform_call *call);
/* Sets the call's result to ERESTARTNOHAND, for which the kernel makes the call again as the thread goes on, or gives
 * EINTR if a handler runs first. A `timeout_ms` of 0 or more replaces the fourth argument. */
void platform_tracing_repeat_call(struct tracee thread, long timeout_ms);

#endif
