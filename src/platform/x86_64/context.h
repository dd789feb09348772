/* context: reads and changes the registers of a thread that a signal or ptrace has stopped.
 * Context: threads stopped. */
#ifndef LEAKSCAN_PLATFORM_X86_64_CONTEXT_H
#define LEAKSCAN_PLATFORM_X86_64_CONTEXT_H

#include <sys/types.h>
#include <sys/user.h>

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

/* Whether the stop has cut a system call short, and not just followed one that had returned. */
bool platform_context_was_asleep(const struct platform_thread_context *context);

void platform_registers_from_signal(struct platform_registers *registers, const void *ucontext);
/* Leaves out the thread pointer, which a signal frame does not hold. */
void platform_context_from_signal(struct platform_thread_context *context, const void *ucontext);
/* The kernel writes only parts of a signal frame, and stale pointers from dead stack show through the rest. This gives
 * those "gaps": the parts that hold neither a register nor the signal's value. Unless `keeps_scratch`, the vector
 * registers and the red zone count as gaps too. Returns how many there are. */
size_t platform_signal_frame_gaps(const void *ucontext, bool keeps_scratch,
                                  struct address_range gaps[PLATFORM_MOST_FRAME_GAPS]);
/* Whether PLATFORM_SIGNAL_FRAME_WORDS words, which lie at `address` in a thread's stack, are the ucontext of a handler
 * that is still running. `blocked` is the thread's signal mask. */
bool platform_is_signal_frame(const uintptr_t *words, uintptr_t address, uint64_t blocked,
                              struct platform_registers *interrupted);

/* What the kernel leaves as the result of a call that it will make again, once the thread goes on. The program never
 * sees these. They are its ERESTARTSYS, ERESTARTNOINTR, ERESTARTNOHAND and ERESTART_RESTARTBLOCK. */
enum {
    RESTART_IF_ASKED = 512,
    RESTART_ALWAYS = 513,
    RESTART_UNLESS_HANDLED = 514,
    RESTART_FOR_TIME_LEFT = 516,
};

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

static inline bool platform_will_restart(const struct platform_call *call)
{
    return call->number >= 0 && call->result <= -RESTART_IF_ASKED && call->result >= -RESTART_FOR_TIME_LEFT;
}

/* From the registers as ptrace and core files give them. `vectors` is the register set PLATFORM_VECTOR_NOTE, or
 * NT_FPREGSET. The call's number is negative if the thread was in none. */
void platform_context_from_saved(struct platform_thread_context *context, const struct user_regs_struct *saved,
                                 const char *vectors, size_t vector_bytes);
struct platform_call platform_call_from_saved(const struct user_regs_struct *saved);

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

/* Changes an argument of the call that the thread is in. They count from 0. */
void platform_tracing_set_argument(struct tracee thread, size_t index, uintptr_t value);

#endif
