/* signal_wrappers: shows the program the default action where a handler of ours stands in for it, and notes the
 * stacks that only the kernel or a saved context knows of.
 * Context: ordinary process, and the program's signal handlers. */
#include <signal.h>
#include <sys/auxv.h>
#include <ucontext.h>

#include "inspect/signals.h"
#include "track/glibc_threads.h"
#include "track/interpose.h"
#include "track/path_cache.h"
#include "track/thread_state.h"

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

enum {
    AUXILIARY_SIGNAL_FRAME_SIZE = 51, /* AT_MINSIGSTKSZ */
    USUAL_SIGNAL_FRAME_BYTES = 3584,
    HANDLER_STACK_BYTES = 2048,
};

INTERPOSE(sigaction);
EXPORT int INTERPOSED(sigaction)(int number, const struct sigaction *action, struct sigaction *previous)
{
    const bool sets_default = action != NULL && action->sa_handler == SIG_DFL;
    int result = NEXT(sigaction)(number, action, previous);

    if (result == 0 && previous != NULL && signals_is_our_handler((const void *)previous->sa_handler))
        *previous = (struct sigaction){ .sa_handler = SIG_DFL };
    if (result == 0 && sets_default)
        signals_note_change(number);
    return result;
}

#define WRAP(name)                                                                  \
    INTERPOSE(name);                                                                \
    EXPORT sighandler_t INTERPOSED(name)(int number, sighandler_t handler)          \
    {                                                                               \
        sighandler_t previous = NEXT(name)(number, handler);                        \
                                                                                    \
        if (handler == SIG_DFL)                                                     \
            signals_note_change(number);                                            \
        return signals_is_our_handler((const void *)previous) ? SIG_DFL : previous; \
    }

sighandler_t bsd_signal(int number, sighandler_t handler);

WRAP(signal)
WRAP(bsd_signal)
WRAP(sysv_signal)
WRAP(__sysv_signal)
WRAP(sigset)

INTERPOSE(sigaltstack);
EXPORT int INTERPOSED(sigaltstack)(const stack_t *stack, stack_t *previous)
{
    int result = NEXT(sigaltstack)(stack, previous);
    stack_t current = { .ss_flags = SS_DISABLE };

    if (result != 0 || stack == NULL)
        return result;
    SYSCALL(sigaltstack, NULL, &current);
    if (current.ss_flags & SS_DISABLE) {
        this_thread.signal_stack = (struct signal_stack){ 0 };
        return result;
    }
    this_thread.signal_stack = (struct signal_stack){ (uintptr_t)current.ss_sp, current.ss_size };
    if (current.ss_size <
        higher_of(getauxval(AUXILIARY_SIGNAL_FRAME_SIZE), USUAL_SIGNAL_FRAME_BYTES) + HANDLER_STACK_BYTES)
        signals_avoid_signal_stack();
    return result;
}

INTERPOSE(kill);
EXPORT int INTERPOSED(kill)(pid_t target, int number)
{
    int result = NEXT(kill)(target, number);

    if (result == 0 && (target == 0 || target == SYSCALL(getpid)))
        signals_await_death(number);
    return result;
}

/* A local array can serve as a coroutine's stack, and then the frames below it are live while it runs. */
static void note_stack_of(const ucontext_t *context)
{
    const struct path_cache *paths = this_thread.paths;

    if (range_contains(paths != NULL ? paths->stack : glibc_thread_stack(platform_thread_pointer()),
                       (uintptr_t)context->uc_stack.ss_sp))
        this_thread.has_stack_within_stack = true;
}

INTERPOSE(swapcontext);
EXPORT int INTERPOSED(swapcontext)(ucontext_t *saved, const ucontext_t *next)
{
    note_stack_of(next);
    return NEXT(swapcontext)(saved, next);
}

INTERPOSE(setcontext);
EXPORT int INTERPOSED(setcontext)(const ucontext_t *next)
{
    note_stack_of(next);
    return NEXT(setcontext)(next);
}
