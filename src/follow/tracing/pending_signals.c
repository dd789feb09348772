#include "follow/tracing/pending_signals.h"

#include "common/scan_protocol.h"
#include "outside/process/process_status.h"

#define IGNORED_BY_DEFAULT (signal_bit(SIGCHLD) | signal_bit(SIGURG) | signal_bit(SIGWINCH) | signal_bit(SIGCONT))

enum {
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

signal_set signals_ignored_by(pid_t thread)
{
    struct process_status status;

    return process_status_read(thread, &status) ? status.ignored | (IGNORED_BY_DEFAULT & ~status.caught) : 0;
}
