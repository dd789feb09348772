#include "inspect/triggers/signals.h"

#include "common/call_hint.h"
#include "common/scan_protocol.h"
#include "inspect/deliver/follower_link.h"
#include "inspect/process/destination.h"
#include "inspect/process/process.h"
#include "inspect/scan/requests.h"
#include "inspect/stop/stop_by_signal.h"
#include "inspect/triggers/exit_scan.h"
#include "inspect/triggers/interval_timer.h"
#include "inspect/triggers/signal_stacks.h"
#include "inspect/waits/waits.h"
#include "track/program/program_hooks.h"
#include "track/program/settings.h"
#include "track/state/thread_state.h"

#define ENDING_SIGNALS (signal_bit(SIGTERM) | signal_bit(SIGINT) | signal_bit(SIGHUP))
#define CRASH_SIGNALS                                                                                           \
    (signal_bit(SIGABRT) | signal_bit(SIGSEGV) | signal_bit(SIGBUS) | signal_bit(SIGFPE) | signal_bit(SIGILL) | \
     signal_bit(SIGTRAP) | signal_bit(SIGSYS))
#define LONGEST_DEATH_NS (10 * NS_PER_SECOND)

typedef void signal_handler(int number, siginfo_t *message, void *ucontext);

static signal_handler *_Atomic libc_private_handler;
static _Atomic signal_set borrowed_signals;
static _Atomic signal_set forbidden_signals; /* A filter leaves us no safe way to handle these. */
static signal_set forbidden_before_filter;

static bool is_crash(int number)
{
    return CRASH_SIGNALS & signal_bit(number);
}

static void install(int number, signal_handler *handler)
{
    if (!(forbidden_signals & signal_bit(number)))
        platform_set_signal_handler(number, (void *)handler,
                                    SA_SIGINFO | SA_RESTART | signal_stacks_flags(is_crash(number)));
}

/* The signals whose handlers the program knows nothing of, and which therefore must not end its waits. */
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

/* The sender of a queued signal chooses its code, and every other field. */
static void take_private_request(const siginfo_t *message, uint64_t token)
{
    if (message->si_code == SI_TIMER) {
        if (interval_timer_is_due())
            requests_post(TRIGGER_INTERVAL);
    } else if (token == SCAN_TOKEN_SERVE_NEXT) {
        requests_serve_next();
    } else if (token == SCAN_TOKEN_RESTORE_TRAP) {
        follower_link_restore_trap_action();
    } else if (token != SCAN_TOKEN_MEND_WAIT && token != SCAN_TOKEN_FOLLOW_NOTE) {
        requests_post_for_client((struct scan_client){ token & ~SCAN_TOKEN_WAS_BLOCKED,
                                                       scan_protocol_extras(message).secret, message->si_uid });
    }
}

static void on_private_signal(int number, siginfo_t *message, void *ucontext)
{
    const uint64_t token = (uintptr_t)message->si_value.sival_ptr;
    const bool is_queued = message->si_code == SI_QUEUE;

    if (!is_queued && message->si_code != SI_TIMER) {
        if (libc_private_handler != NULL)
            libc_private_handler(number, message, ucontext);
        return;
    }
    if (is_queued && token == SCAN_TOKEN_STAND_STILL) {
        stop_signal_stand_still(message, ucontext);
    } else if (process_is_watched()) {
        const bool is_outermost = enter_handler(ucontext);

        take_private_request(message, token);
        leave_handler(is_outermost);
    }
    if (is_queued && (token & SCAN_TOKEN_WAS_BLOCKED) && !settings.is_privileged)
        *platform_signal_saved_mask(ucontext) |= signal_bit(number);
    waits_resume_after_signal(ucontext, silent_signals(),
                              is_queued && !settings.is_privileged ? scan_protocol_extras(message).call_hint
                                                                   : NO_CALL_HINT);
}

static void on_presence_signal(int number, siginfo_t *message, void *ucontext)
{
    (void)number, (void)message, (void)ucontext;
}

/* The signal is blocked here, and takes effect as the handler returns, where it first arrived. It is sent again as it
 * came, so that a core file has the address of a fault. */
static void die_of(int number, const siginfo_t *message, void *ucontext)
{
    const long process_id = SYSCALL(getpid), thread_id = SYSCALL(gettid);

    platform_set_signal_handler(number, (void *)SIG_DFL, 0);
    *platform_signal_saved_mask(ucontext) = ~signal_bit(number);
    if (!is_crash(number) || platform_has_unknown_filter() ||
        SYSCALL(rt_tgsigqueueinfo, process_id, thread_id, number, message) < 0)
        SYSCALL(tgkill, process_id, thread_id, number);
}

/* Whoever started a set-uid program may signal it, but must not learn its addresses, so the sender must be root. si_uid
 * can be trusted only with these codes, which rt_sigqueueinfo does not let another process use. */
static bool may_have_report(const siginfo_t *message)
{
    return !settings.is_privileged ||
           ((message->si_code == SI_USER || message->si_code == SI_TKILL) && message->si_uid == 0);
}

/* The kernel drops a signal that the first process of a PID namespace leaves at its default (SIGNAL_UNKILLABLE), unless
 * it comes from a real fault, which has a positive si_code. Our handler must not make the others fatal. */
static bool is_survived(int number, const siginfo_t *message)
{
    return SYSCALL(getpid) == 1 && !(is_crash(number) && message->si_code > 0);
}

static void on_borrowed_signal(int number, siginfo_t *message, void *ucontext)
{
    const bool is_outermost = enter_handler(ucontext);
    const bool goes_on =
        number == settings.options.signal || is_survived(number, message) || follower_link_has_left_trap(message);

    if (goes_on) {
        if (number == settings.options.signal && process_is_watched() && may_have_report(message))
            requests_post(TRIGGER_SIGNAL);
    } else if (this_thread.is_resizing && this_thread.deferred_signal == 0 && !is_crash(number) &&
               may_have_report(message)) {
        this_thread.deferred_signal = number;
    } else {
        exit_scan_for_signal(number, is_crash(number), may_have_report(message));
        die_of(number, message, ucontext);
    }
    leave_handler(is_outermost);
    if (goes_on)
        waits_resume_after_signal(ucontext, silent_signals(), NO_CALL_HINT);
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
        install(number, on_borrowed_signal);
}

void signals_reclaim_private(void)
{
    void *handler = platform_get_signal_action(PRIVATE_SIGNAL).handler;

    if (handler == (void *)on_private_signal)
        return;
    if (handler != (void *)SIG_DFL && handler != (void *)SIG_IGN)
        libc_private_handler = (signal_handler *)handler;
    install(PRIVATE_SIGNAL, on_private_signal);
}

static bool is_any_of_ours(const void *handler)
{
    return signals_is_our_handler(handler) || handler == (void *)on_private_signal ||
           handler == (void *)on_presence_signal;
}

void signals_update_flags(void)
{
    for (int number = 1; number < NSIG; number++) {
        void *handler = platform_get_signal_action(number).handler;

        if (is_any_of_ours(handler))
            install(number, (signal_handler *)handler);
    }
}

void signals_show_presence(void)
{
    const void *handler = platform_get_signal_action(PRESENCE_SIGNAL).handler;

    if (handler == (void *)SIG_DFL || handler == (void *)SIG_IGN)
        install(PRESENCE_SIGNAL, on_presence_signal);
}

static void install_all(void)
{
    signals_reclaim_private();
    signals_show_presence();
    for (int number = 1; number < NSIG; number++)
        signals_note_change(number);
}

/* Every handler returns through rt_sigreturn. One for a fatal signal also needs the calls of die_of(). */
static signal_set signals_forbidden_by(const struct sock_fprog *program)
{
    const long id = process.id;

    if (!platform_program_permits(program, SYS_rt_sigreturn, (long[6]){ 0 }))
        return ALL_SIGNALS;
    if (platform_program_permits(program, SYS_rt_sigaction, (long[6]){ SIGTERM, 1, 0, sizeof(signal_set) }) &&
        platform_program_permits(program, SYS_tgkill, (long[6]){ id, id, SIGTERM }) &&
        platform_program_permits(program, SYS_getpid, (long[6]){ 0 }) &&
        platform_program_permits(program, SYS_gettid, (long[6]){ 0 }))
        return 0;
    return ENDING_SIGNALS | CRASH_SIGNALS;
}

/* A request that is on its way must not kill, so the signals that only ask for a scan are ignored. */
static void *stand_in_for(int number)
{
    if (number == PRIVATE_SIGNAL && libc_private_handler != NULL)
        return (void *)libc_private_handler;
    return number == PRIVATE_SIGNAL || number == settings.options.signal ? (void *)SIG_IGN : (void *)SIG_DFL;
}

void signals_prepare_for_filter(const struct sock_fprog *program)
{
    const signal_set forbidden = settings.is_watched ? signals_forbidden_by(program) & ~forbidden_signals : 0;

    forbidden_before_filter = forbidden_signals;
    forbidden_signals |= forbidden;
    for (int number = 1; number < NSIG; number++)
        if ((forbidden & signal_bit(number)) && is_any_of_ours(platform_get_signal_action(number).handler))
            platform_set_signal_handler(number, stand_in_for(number), SA_SIGINFO | SA_RESTART);
    if (forbidden & signal_bit(PRIVATE_SIGNAL)) {
        interval_timer_stop();
        if (!settings.options.exit || settings.options.interval_ms != 0)
            destination_tell(
                "the program's seccomp filter lets no signal handler return, so it cannot be scanned while "
                "it runs. Allow rt_sigreturn.");
    }
}

void signals_take_back(void)
{
    const signal_set freed = forbidden_signals & ~forbidden_before_filter;
    const int number = settings.options.signal;

    forbidden_signals = forbidden_before_filter;
    if (freed == 0 || process.id == 0)
        return;
    if (number != 0 && (freed & signal_bit(number)) && platform_get_signal_action(number).handler == (void *)SIG_IGN)
        install(number, on_borrowed_signal);
    install_all();
    if (freed & signal_bit(PRIVATE_SIGNAL))
        interval_timer_start();
}

void signals_set_up(void)
{
    if (settings.options.signal != 0)
        borrowed_signals |= signal_bit(settings.options.signal);
    if (exit_scan_covers_sudden_ends())
        borrowed_signals |= ENDING_SIGNALS | CRASH_SIGNALS;
    if (exit_scan_covers_sudden_ends() && !program_hooks.is_go)
        signal_stacks_lend();
    install_all();
}
