/* kill_wrappers: the calls with which a program sends itself a signal to die of. They see that our handler is in place
 * for it, so that there is a report.
 * Context: ordinary process, and the program's signal handlers. */
#include <signal.h>
#include <stdlib.h>

#include "inspect/triggers/exit_scan.h"
#include "inspect/triggers/signals.h"
#include "track/entry/interpose.h"
#include "track/program/settings.h"

/* With SA_RESETHAND the kernel puts the default action back, by no call that we see. Such a handler often raises its
 * signal again to die of it, so the signal is borrowed again here. */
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

    if (settings.is_watched && exit_scan_covers_sudden_ends() && handler != (void *)SIG_DFL &&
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
