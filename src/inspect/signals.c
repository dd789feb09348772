/* signals: our handlers.
 * Context: start-up and signal handlers, which run with every signal blocked and may have interrupted malloc or us. */
#include "inspect/signals.h"

#include "common/scan_protocol.h"
#include "inspect/exit_scan.h"
#include "inspect/process.h"
#include "inspect/requests.h"
#include "inspect/stop_by_signal.h"
#include "inspect/waits.h"
#include "track/settings.h"
#include "track/thread_state.h"

#define LONGEST_DEATH_NS (10 * NS_PER_SECOND)

typedef void signal_handler(int number, siginfo_t *message, void *ucontext);

static signal_handler *_Atomic glibc_private_handler;
/* Go runs its code on stacks too small for a signal frame, and so requires SA_ONSTACK. */
static _Atomic unsigned long handler_flags = SA_SIGINFO | SA_RESTART | SA_ONSTACK;
static _Atomic signal_set borrowed_signals;

static signal_set silent_signals(void)
{
    const int number = settings.options.signal;
    const bool has_scan_signal = number != 0 && signals_is_our_handler(platform_get_signal_action(number).handler);

    return signal_bit(PRIVATE_SIGNAL) | (has_scan_signal ? signal_bit(number) : 0);
}

/* Lets a scan take this thread as it was before the signal. A vfork child shares its parent's TLS, and is left out.
 * Returns what to pass to leave_handler(). */
static bool enter_handler(const void *ucontext)
{
    const bool is_outermost = process_is_watched() && this_thread.our_signal_frame == NULL;

    if (is_outermost)
        this_thread.our_signal_frame = ucontext;
    return is_outermost;
}

static void leave_handler(bool is_outermost)
{
    if (is_outermost)
        this_thread.our_signal_frame = NULL;
}

static void on_private_signal(int number, siginfo_t *message, void *ucontext)
{
    const uint64_t token = (uintptr_t)message->si_value.sival_ptr;

    if (message->si_code != SI_QUEUE && message->si_code != SI_TIMER) {
        if (glibc_private_handler != NULL)
            glibc_private_handler(number, message, ucontext);
        return;
    }
    if (message->si_code == SI_QUEUE && token == SCAN_TOKEN_STAND_STILL) {
        stop_signal_stand_still(ucontext);
        waits_resume_after_signal(ucontext, silent_signals());
        return;
    }

    const bool is_outermost = enter_handler(ucontext);
    if (process_is_watched())
        requests_post(message->si_code == SI_TIMER ? TRIGGER_INTERVAL : TRIGGER_COMMAND,
                      token & ~SCAN_TOKEN_WAS_BLOCKED);
    if (message->si_code == SI_QUEUE && (token & SCAN_TOKEN_WAS_BLOCKED))
        *platform_signal_saved_mask(ucontext) |= signal_bit(number);
    waits_resume_after_signal(ucontext, silent_signals());
    leave_handler(is_outermost);
}

static void on_presence_signal(int number, siginfo_t *message, void *ucontext)
{
    (void)number, (void)message, (void)ucontext;
}

/* The signal is blocked here, and takes effect as the handler returns, where it first arrived. */
static void die_of(int number, void *ucontext)
{
    platform_set_signal_handler(number, (void *)SIG_DFL, 0);
    *platform_signal_saved_mask(ucontext) = ~signal_bit(number);
    SYSCALL(tgkill, SYSCALL(getpid), SYSCALL(gettid), number);
}

static void on_borrowed_signal(int number, siginfo_t *message, void *ucontext)
{
    const bool is_outermost = enter_handler(ucontext);

    (void)message;
    /* The first process of a PID namespace does not die of a signal that it leaves unhandled. */
    if (number == settings.options.signal || SYSCALL(getpid) == 1) {
        if (number == settings.options.signal && process_is_watched())
            requests_post(TRIGGER_SIGNAL, 0);
        waits_resume_after_signal(ucontext, silent_signals());
    } else if (this_thread.is_resizing && this_thread.deferred_signal == 0) {
        this_thread.deferred_signal = number;
    } else {
        exit_scan_for_signal(number);
        die_of(number, ucontext);
    }
    leave_handler(is_outermost);
}

bool signals_is_our_handler(const void *handler)
{
    return handler == (const void *)on_borrowed_signal;
}

void signals_await_death(int number)
{
    const uint64_t deadline_ns = platform_monotonic_ns() + LONGEST_DEATH_NS;
    const signal_set mask = platform_set_signal_mask(ALL_SIGNALS);

    platform_set_signal_mask(mask);
    if (number <= 0 || number >= NSIG || number == settings.options.signal || (mask & signal_bit(number)) ||
        this_thread.is_resizing || SYSCALL(getpid) == 1)
        return;
    while (signals_is_our_handler(platform_get_signal_action(number).handler) && platform_monotonic_ns() < deadline_ns)
        platform_sleep(NS_PER_MS);
}

void signals_note_change(int number)
{
    if (number > 0 && number < NSIG && (borrowed_signals & signal_bit(number)) &&
        platform_get_signal_action(number).handler == (void *)SIG_DFL)
        platform_set_signal_handler(number, (void *)on_borrowed_signal, handler_flags);
}

void signals_reclaim_private(void)
{
    void *handler = platform_get_signal_action(PRIVATE_SIGNAL).handler;

    if (handler == (void *)on_private_signal)
        return;
    if (handler != (void *)SIG_DFL && handler != (void *)SIG_IGN)
        glibc_private_handler = (signal_handler *)handler;
    platform_set_signal_handler(PRIVATE_SIGNAL, (void *)on_private_signal, handler_flags);
}

void signals_avoid_signal_stack(void)
{
    handler_flags &= ~(unsigned long)SA_ONSTACK;
    for (int number = 1; number < NSIG; number++) {
        void *handler = platform_get_signal_action(number).handler;

        if (signals_is_our_handler(handler) || handler == (void *)on_private_signal)
            platform_set_signal_handler(number, handler, handler_flags);
    }
}

void signals_set_up(void)
{
    const void *presence_handler = platform_get_signal_action(PRESENCE_SIGNAL).handler;

    signals_reclaim_private();
    if (presence_handler == (void *)SIG_DFL || presence_handler == (void *)SIG_IGN)
        platform_set_signal_handler(PRESENCE_SIGNAL, (void *)on_presence_signal, handler_flags);
    if (settings.options.signal != 0)
        borrowed_signals |= signal_bit(settings.options.signal);
    if (settings.options.exit)
        borrowed_signals |= signal_bit(SIGTERM) | signal_bit(SIGINT) | signal_bit(SIGHUP);
    for (int number = 1; number < NSIG; number++)
        signals_note_change(number);
}
