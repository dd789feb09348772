#include "outside/dump/whereabouts.h"

#include <errno.h>
#include <linux/futex.h>

enum {
    /* The allocator calls only memcpy, memset, locks and system calls, and those keep little on the stack. */
    INNERMOST_WORDS = 8,
    LOCK_IS_CONTENDED = 2,
};

bool whereabouts_next_handler(const struct dump_thread *thread, struct stack_top stack, size_t *position,
                              struct platform_registers *interrupted)
{
    while (thread->blocked_signals != 0 && *position + PLATFORM_SIGNAL_FRAME_WORDS <= stack.count) {
        const size_t index = (*position)++;

        if (platform_is_signal_frame(stack.words + index, stack.address + index * WORD_BYTES, thread->blocked_signals,
                                     interrupted))
            return true;
    }
    return false;
}

bool whereabouts_is_called_from(struct stack_top stack, struct address_range code)
{
    for (size_t i = 0; i < lower_of(stack.count, INNERMOST_WORDS); i++)
        if (range_contains(code, stack.words[i]))
            return true;
    return false;
}

/* As opposed to a condition, a semaphore or another thread's end. */
static bool waits_for_lock(const struct dump_thread *thread)
{
    const long *arguments = thread->call.arguments;

    return thread->call.number == SYS_futex && ((int)arguments[1] & FUTEX_CMD_MASK) == FUTEX_WAIT &&
           (int)arguments[2] == LOCK_IS_CONTENDED && arguments[3] == 0;
}

bool whereabouts_sleeps_freely(const struct dump_thread *thread)
{
    return (platform_will_restart(&thread->call) || (thread->call.number >= 0 && thread->call.result == -EINTR)) &&
           thread->call.result != -RESTART_ALWAYS && !waits_for_lock(thread);
}

bool whereabouts_is_in_allocator(const struct runtime *runtime, const struct dump_thread *thread,
                                 struct stack_top stack)
{
    const struct address_range code = runtime->allocator_code;
    const uintptr_t instruction = thread->context.registers.value[REGISTER_IP];
    struct platform_registers interrupted;

    if (code.start == code.end)
        return !whereabouts_sleeps_freely(thread) &&
               (runtime->libc == NULL || module_holds(runtime->libc, instruction));
    for (size_t position = 0; whereabouts_next_handler(thread, stack, &position, &interrupted);)
        if (range_contains(code, interrupted.value[REGISTER_IP]))
            return true;
    return range_contains(code, instruction) ||
           (module_holds(runtime->libc, instruction) && !whereabouts_sleeps_freely(thread) &&
            whereabouts_is_called_from(stack, code));
}
