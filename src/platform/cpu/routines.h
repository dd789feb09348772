/* routines: the few routines that C cannot express, and that routines.S defines.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_CPU_ROUTINES_H
#define LEAKSCAN_PLATFORM_CPU_ROUTINES_H

#include <stdatomic.h>

#include "platform/base/compiler.h"
#include "platform/cpu/registers.h"

/* These enter the kernel with no regard for seccomp filters, and are for src/platform alone. */
long platform_raw_syscall(long number, long first, long second, long third, long fourth, long fifth, long sixth);
long platform_raw_call_for_program(long number, long first, long second, long third, long fourth, long fifth,
                                   long sixth);
long platform_raw_clone(unsigned long flags, void *stack_top, _Atomic uint32_t *id_word, void *thread_pointer,
                        int (*function)(void *), void *argument);
void platform_signal_return(void);

/* The instruction after the system call in each of the first two. */
extern INTERNAL const char platform_raw_syscall_return[], platform_raw_call_for_program_return[];

/* Fills in the registers that survive a call, as they will be when this returns, and zeroes the rest. */
void platform_capture_registers(struct platform_registers *registers);

void platform_call_on_stack(void (*function)(void *), void *argument, void *stack_top);

/* Zeroes more dead stack than platform_wipe_traces(), after a path that went deep with a block's address. */
void platform_wipe_deep_traces(void);

#endif
