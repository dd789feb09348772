#include "cli/helper_signals.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

/* A signal from the terminal has the code SI_KERNEL, and one from kill() has SI_USER. */
static void end_if_typed(int number, siginfo_t *info, void *context)
{
    (void)number;
    (void)context;
    if (info->si_code == SI_KERNEL)
        _exit(EXIT_FAILURE);
}

void helper_signals_obey_keyboard(void)
{
    const struct sigaction action = { .sa_sigaction = end_if_typed, .sa_flags = SA_SIGINFO | SA_RESTART };
    sigset_t keys;

    sigemptyset(&keys);
    sigaddset(&keys, SIGINT);
    sigaddset(&keys, SIGQUIT);
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGQUIT, &action, NULL);
    sigprocmask(SIG_UNBLOCK, &keys, NULL);
}
