#include "follow/tracing/pending_signals.h"

#include "common/scan_protocol.h"
#include "outside/process/process_status.h"

#define IGNORED_BY_DEFAULT (signal_bit(SIGCHLD) | signal_bit(SIGURG) | signal_bit(SIGWINCH) | signal_bit(SIGCONT))

/* Faults, and those of job control, which cancel each other in the order in which they come. */
#define URGENT_SIGNALS                                                                                            \
    (signal_bit(SIGSEGV) | signal_bit(SIGBUS) | signal_bit(SIGILL) | signal_bit(SIGFPE) | signal_bit(SIGTRAP) |   \
     signal_bit(SIGSYS) | signal_bit(SIGSTOP) | signal_bit(SIGTSTP) | signal_bit(SIGTTIN) | signal_bit(SIGTTOU) | \
     signal_bit(SIGCONT))

enum {
    FIRST_QUEUED_SIGNAL = 32, /* The kernel's SIGRTMIN. libc's is higher. */
    SIGNALS_AT_A_TIME = 16,
    MOST_SHARED_SIGNALS = 64, /* Ours are never among those, and a long queue would make each stop slow. */
};

bool signal_is_our_trap(const siginfo_t *message)
{
    return message->si_signo == SIGTRAP && message->si_code == TRAP_HWBKPT;
}

bool signal_is_note(const siginfo_t *message)
{
    return message->si_signo == PRIVATE_SIGNAL && message->si_code == SI_QUEUE &&
           (uintptr_t)message->si_value.sival_ptr == SCAN_TOKEN_FOLLOW_NOTE;
}

bool signal_can_wait(int number)
{
    return number < FIRST_QUEUED_SIGNAL && !(signal_bit(number) & URGENT_SIGNALS);
}

static signal_set peek(pid_t thread, unsigned flags, uint64_t most, bool *has_ours)
{
    struct __ptrace_peeksiginfo_args range = { 0, flags, SIGNALS_AT_A_TIME };
    siginfo_t messages[SIGNALS_AT_A_TIME];
    signal_set pending = 0;

    for (long count = SIGNALS_AT_A_TIME; count == SIGNALS_AT_A_TIME && range.off < most;
         range.off += SIGNALS_AT_A_TIME) {
        count = SYSCALL(ptrace, PTRACE_PEEKSIGINFO, thread, &range, messages);
        for (long i = 0; i < count; i++) {
            pending |= signal_bit(messages[i].si_signo);
            *has_ours |= signal_is_our_trap(&messages[i]) || signal_is_note(&messages[i]);
        }
    }
    return pending;
}

struct pending_signals pending_signals_of(pid_t thread)
{
    struct pending_signals pending = { 0 };

    pending.own = peek(thread, 0, UINT64_MAX, &pending.has_ours);
    pending.shared = peek(thread, PTRACE_PEEKSIGINFO_SHARED, MOST_SHARED_SIGNALS, &(bool){ false });
    SYSCALL(ptrace, PTRACE_GETSIGMASK, thread, sizeof pending.blocked, &pending.blocked);
    return pending;
}

bool pending_signals_are_due(pid_t thread)
{
    const struct pending_signals pending = pending_signals_of(thread);

    return ((pending.own | pending.shared) & ~pending.blocked) != 0;
}

signal_set signals_ignored_by(pid_t thread)
{
    struct process_status status;

    return process_status_read(thread, &status) ? status.ignored | (IGNORED_BY_DEFAULT & ~status.caught) : 0;
}
