/* tracee: reads and changes the registers of a thread that ptrace has stopped.
 * Context: threads stopped, and the tracer. */
#ifndef LEAKSCAN_PLATFORM_CPU_TRACEE_H
#define LEAKSCAN_PLATFORM_CPU_TRACEE_H

#include <elf.h>
#include <sys/ptrace.h>
#include <sys/types.h>
#include <sys/uio.h>
#include <sys/user.h>

#include "platform/cpu/registers.h"

/* platform_tracee() makes one. */
struct tracee {
    pid_t id;
    long (*ptrace)(long request, pid_t id, uintptr_t address, uintptr_t data);
};

/* `request` is PTRACE_GETREGSET or PTRACE_SETREGSET. Returns how many bytes it has moved, or a negative errno. */
static inline long tracee_move_set(struct tracee thread, long request, unsigned type, const void *bytes,
                                   size_t size_bytes)
{
    struct iovec buffer = { (void *)bytes, size_bytes };
    const long result = thread.ptrace(request, thread.id, type, (uintptr_t)&buffer);

    return result < 0 ? result : (long)buffer.iov_len;
}

static inline bool tracee_get_registers(struct tracee thread, struct user_regs_struct *registers)
{
    return tracee_move_set(thread, PTRACE_GETREGSET, NT_PRSTATUS, registers, sizeof *registers) >= 0;
}

static inline bool tracee_set_registers(struct tracee thread, const struct user_regs_struct *registers)
{
    return tracee_move_set(thread, PTRACE_SETREGSET, NT_PRSTATUS, registers, sizeof *registers) >= 0;
}

/* Returns 0 or a negative errno. */
int platform_context_from_tracee(struct platform_thread_context *context, struct tracee thread);
/* Returns false, with a negative number in `call`, if the thread was elsewhere. */
bool platform_call_from_tracee(struct tracee thread, struct platform_call *call);

/* Has the thread make a call again that has failed with EINTR. If a handler runs first, the call gives EINTR after all,
 * unless PLATFORM_LOSES_FIRST_ARGUMENT. There the caller must see to that, with platform_tracing_end_call(). */
void platform_tracing_repeat_call(struct tracee thread, const struct platform_call *call);
void platform_tracing_end_call(struct tracee thread, const struct platform_call *call, long result);

/* These two are for a call that lacks its first argument. The kernel still has that, and shows it in /proc/PID/syscall
 * while it takes the thread to be in a call. This has it do so, or with a negative number stop doing so. Recent kernels
 * then show the result instead (update_syscall_orig_x0_after_ptrace). Returns false if it cannot be done. */
bool platform_tracing_show_call(struct tracee thread, long number);
/* Whether the thread may be on its way back from a handler that has interrupted the call. The kernel would then show
 * the first argument of rt_sigreturn. */
bool platform_may_have_left_handler(struct tracee thread, const struct platform_call *call);

/* Changes an argument of the call that the thread is in. They count from 0. */
void platform_tracing_set_argument(struct tracee thread, size_t index, uintptr_t value);

#endif
