/* signal_wrappers: shows the program the default action where a handler of ours stands in for it, and no signal stack
 * where it has been lent one.
 * Context: ordinary process, and the program's signal handlers. */
#include <signal.h>
#include <stdlib.h>

#include "inspect/signal_stacks.h"
#include "inspect/signals.h"
#include "track/interpose.h"
#include "track/settings.h"

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

INTERPOSE(sigaction);
EXPORT int INTERPOSED(sigaction)(int number, const struct sigaction *action, struct sigaction *previous)
{
    const bool sets_default = action != NULL && action->sa_handler == SIG_DFL;

    if (action != NULL && !sets_default && action->sa_handler != SIG_IGN && (action->sa_flags & SA_ONSTACK) &&
        signal_stacks_note_interest())
        signals_update_flags();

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
    if (stack != NULL && signal_stacks_note_interest())
        signals_update_flags();

    const int result = NEXT(sigaltstack)(stack, previous);
    if (result == 0 && previous != NULL)
        signal_stacks_hide_lent(previous);
    if (result == 0 && stack != NULL && signal_stacks_note_change())
        signals_update_flags();
    return result;
}

/* A handler with SA_RESETHAND has the default back without a call, and often raises its signal again to die of it. */
INTERPOSE(raise);
EXPORT int INTERPOSED(raise)(int number)
{
    signals_note_change(number);
    return NEXT(raise)(number);
}

/* If the program handles or ignores the signal, abort raises it, puts the default back and raises it again, all without
 * a call that we see. So we take the first two steps. */
INTERPOSE(abort);
EXPORT void INTERPOSED(abort)(void)
{
    const void *handler = platform_get_signal_action(SIGABRT).handler;

    if (settings.is_watched && settings.options.exit && handler != (void *)SIG_DFL &&
        !signals_is_our_handler(handler)) {
        platform_set_signal_mask(platform_set_signal_mask(ALL_SIGNALS) & ~signal_bit(SIGABRT));
        (void)NEXT(raise)(SIGABRT);
        platform_set_signal_handler(SIGABRT, (void *)SIG_DFL, 0);
        signals_note_change(SIGABRT);
    }
    NEXT(abort)();
    __builtin_unreachable();
}

INTERPOSE(kill);
EXPORT int INTERPOSED(kill)(pid_t target, int number)
{
    const bool is_to_self = target == 0 || target == SYSCALL(getpid);

    if (is_to_self)
        signals_note_change(number);

    const int result = NEXT(kill)(target, number);
    if (result == 0 && is_to_self)
        signals_await_death(number);
    return result;
}
