/* raw_calls: the routines that enter the kernel with no regard for seccomp filters. For this folder alone.
 * Context: any. */
#ifndef LEAKSCAN_PLATFORM_RAW_CALLS_H
#define LEAKSCAN_PLATFORM_RAW_CALLS_H

#include "platform/platform.h"

long platform_raw_syscall(long number, long first, long second, long third, long fourth, long fifth, long sixth);
long platform_raw_call_for_program(long number, long first, long second, long third, long fourth, long fifth,
                                   long sixth);
long platform_raw_clone(unsigned long flags, void *stack_top, _Atomic uint32_t *id_word, void *thread_pointer,
                        int (*function)(void *), void *argument);
void platform_signal_return(void);

/* The instruction after the system call in each of the first two. */
extern INTERNAL const char platform_raw_syscall_return[], platform_raw_call_for_program_return[];

#endif
