#include "platform/signal_actions.h"

#include <signal.h>

#include "platform/system_calls.h"

enum {
    KERNEL_SA_RESTORER = 0x04000000
};

signal_set platform_set_signal_mask(signal_set mask)
{
    signal_set previous = 0;

    SYSCALL(rt_sigprocmask, SIG_SETMASK, &mask, &previous, sizeof mask);
    return previous;
}

struct platform_signal_action platform_get_signal_action(int number)
{
    struct platform_signal_action action = { 0 };

    SYSCALL(rt_sigaction, number, NULL, &action, sizeof action.mask);
    return action;
}

int platform_set_signal_handler(int number, void *handler, unsigned long flags)
{
    struct platform_signal_action action = {
        .handler = handler, .flags = flags | KERNEL_SA_RESTORER, .restorer = platform_signal_return, .mask = ALL_SIGNALS
    };

    return (int)SYSCALL(rt_sigaction, number, &action, NULL, sizeof action.mask);
}
