#include "outside/dump/whereabouts.h"

#include <errno.h>
#include <linux/futex.h>

enum {
    LOCK_IS_CONTENDED = 2,
};

/* As opposed to a condition, a semaphore or another thread's end. */
static bool waits_for_lock(const struct cpu_model *cpu, const struct dump_thread *thread)
{
    const long *arguments = thread->call.arguments;

    return thread->call.number == cpu->futex_call && ((int)arguments[1] & FUTEX_CMD_MASK) == FUTEX_WAIT &&
           (int)arguments[2] == LOCK_IS_CONTENDED && arguments[3] == 0;
}

bool whereabouts_sleeps_freely(const struct cpu_model *cpu, const struct dump_thread *thread)
{
    return (platform_will_restart(&thread->call) || (thread->call.number >= 0 && thread->call.result == -EINTR)) &&
           thread->call.result != -RESTART_ALWAYS && !waits_for_lock(cpu, thread);
}

bool whereabouts_is_in_allocator(const struct runtime *runtime, const struct dump_thread *thread,
                                 struct stack_top stack)
{
    const struct address_range code = runtime->allocator_code;
    const uintptr_t instruction = instruction_of(stack.cpu, &thread->context.registers);

    if (code.start == code.end)
        return !whereabouts_sleeps_freely(stack.cpu, thread) &&
               (runtime->libc == NULL || module_holds(runtime->libc, instruction));
    return range_contains(code, instruction) || stack_top_has_interrupted(stack, thread->blocked_signals, code) ||
           (module_holds(runtime->libc, instruction) && !whereabouts_sleeps_freely(stack.cpu, thread) &&
            stack_top_is_called_from(stack, code));
}
