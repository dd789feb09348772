/* signal_wrappers: shows the program the default action where a handler of ours stands in for it, and no signal stack
 * where it has been lent one.
 * Context: ordinary process, and the program's signal handlers. */
#include <signal.h>

#include "inspect/deliver/follower_link.h"
#include "inspect/triggers/signal_stacks.h"
#include "inspect/triggers/signals.h"
#include "track/entry/interpose.h"

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

INTERPOSE(sigaction);
EXPORT int INTERPOSED(sigaction)(int number, const struct sigaction *action, struct sigaction *previous)
{
    const bool sets_default = action != NULL && action->sa_handler == SIG_DFL;

    if (action != NULL && !sets_default && action->sa_handler != SIG_IGN && (action->sa_flags & SA_ONSTACK) &&
        signal_stacks_note_interest())
        signals_update_flags();
    follower_link_before_action(number, action != NULL && action->sa_handler == SIG_IGN);

    int result = NEXT(sigaction)(number, action, previous);

    if (result == 0 && previous != NULL && signals_is_our_handler((const void *)previous->sa_handler))
        *previous = (struct sigaction){ .sa_handler = SIG_DFL };
    if (result == 0 && sets_default)
        signals_note_change(number);
    if (result == 0 && action != NULL)
        follower_link_after_action(number);
    return result;
}

static sighandler_t set_handler(sighandler_t (*set)(int, sighandler_t), int number, sighandler_t handler)
{
    follower_link_before_action(number, handler == SIG_IGN);

    const sighandler_t previous = set(number, handler);

    if (handler == SIG_DFL)
        signals_note_change(number);
    follower_link_after_action(number);
    return signals_is_our_handler((const void *)previous) ? SIG_DFL : previous;
}

#define WRAP(name)                                                         \
    INTERPOSE(name);                                                       \
    EXPORT sighandler_t INTERPOSED(name)(int number, sighandler_t handler) \
    {                                                                      \
        return set_handler(NEXT(name), number, handler);                   \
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
