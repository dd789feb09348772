#include "platform/cpu/tracee.h"

#include <errno.h>

#include "platform/cpu/model.h"
#include "platform/x86_64/saved_state.h"

int platform_context_from_tracee(struct platform_thread_context *context, struct tracee thread)
{
    struct user_regs_struct saved = { 0 };
    struct platform_call call;
    char area[XSAVE_VECTORS_END] = { 0 };

    if (!tracee_get_registers(thread, &saved))
        return -ESRCH;
    own_cpu->take_general_set(context, &call, &saved);

    long size_bytes = tracee_move_set(thread, PTRACE_GETREGSET, NT_X86_XSTATE, area, sizeof area);
    if (size_bytes < 0)
        size_bytes = tracee_move_set(thread, PTRACE_GETREGSET, NT_FPREGSET, area, XSAVE_LEGACY_BYTES);
    if (size_bytes < 0)
        return (int)size_bytes;
    xsave_take_vectors(context, area, (size_t)size_bytes);
    return 0;
}

bool platform_call_from_tracee(struct tracee thread, struct platform_call *call)
{
    struct user_regs_struct saved = { 0 };

    *call = tracee_get_registers(thread, &saved) ? call_from_registers(&saved) : (struct platform_call){ .number = -1 };
    return call->number >= 0;
}

void platform_tracing_end_call(struct tracee thread, const struct platform_call *call, long result)
{
    (void)call;
    thread.ptrace(PTRACE_POKEUSER, thread.id, offsetof(struct user_regs_struct, rax), (uintptr_t)result);
}

/* The kernel looks at the result only as the thread goes on. */
void platform_tracing_repeat_call(struct tracee thread, const struct platform_call *call)
{
    platform_tracing_end_call(thread, call, -RESTART_UNLESS_HANDLED);
}

/* No call lacks its first argument here, and the kernel gives no number for one that a handler has returned to. */
bool platform_tracing_show_call(struct tracee thread, long number)
{
    (void)thread, (void)number;
    return false;
}

bool platform_may_have_left_handler(struct tracee thread, const struct platform_call *call)
{
    (void)thread, (void)call;
    return false;
}

void platform_tracing_set_argument(struct tracee thread, size_t index, uintptr_t value)
{
    static const size_t offsets[] = { offsetof(struct user_regs_struct, rdi), offsetof(struct user_regs_struct, rsi),
                                      offsetof(struct user_regs_struct, rdx), offsetof(struct user_regs_struct, r10),
                                      offsetof(struct user_regs_struct, r8),  offsetof(struct user_regs_struct, r9) };

    thread.ptrace(PTRACE_POKEUSER, thread.id, offsets[index], value);
}
