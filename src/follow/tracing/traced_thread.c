#include "follow/tracing/traced_thread.h"

#include <sys/wait.h>

#include "common/scan_protocol.h"
#include "follow/tracing/pending_signals.h"
#include "outside/process/process_status.h"
#include "platform/x86_64/saved_state.h"

enum {
    EVENT_SHIFT = 16,
    CALL_STOP = SIGTRAP | 0x80,
    XSAVE_HEADER_BYTES = 64,
    XMM_BYTES = XSAVE_XMM_BYTES / VECTOR_REGISTERS,
};

int traced_thread_seize(pid_t id)
{
    return (int)SYSCALL(ptrace, PTRACE_SEIZE, id, 0,
                        PTRACE_O_TRACESYSGOOD | PTRACE_O_TRACECLONE | PTRACE_O_TRACEEXEC | PTRACE_O_TRACEEXIT);
}

void traced_thread_interrupt(struct traced_thread *thread, const struct traced_process *process)
{
    thread->held.call_hint = call_hint_for_thread(process->target.id, thread->held.id);
    thread->is_asked_to_stop = true;
    SYSCALL(ptrace, PTRACE_INTERRUPT, thread->held.id);
}

static void go_on(struct traced_thread *thread, enum phase phase)
{
    SYSCALL(ptrace, thread->stops_at_calls ? PTRACE_SYSCALL : PTRACE_CONT, thread->held.id, 0, thread->held.signal);
    thread->held.signal = 0;
    thread->has_signal_due = false;
    thread->held.state = HOLD_RUNNING;
    thread->phase = phase;
}

/* A signal that the thread has stopped for, and now blocks, goes back into the kernel's queue. */
static void postpone_signals(struct traced_thread *thread, signal_set signals)
{
    signal_set mask = 0;

    if (signals == 0 || SYSCALL(ptrace, PTRACE_GETSIGMASK, thread->held.id, sizeof mask, &mask) < 0)
        return;
    thread->postponed = signals & ~mask;
    SYSCALL(ptrace, PTRACE_SETSIGMASK, thread->held.id, sizeof mask, &(signal_set){ mask | signals });
}

static void admit_signals(struct traced_thread *thread)
{
    signal_set mask = 0;

    if (thread->postponed != 0 && SYSCALL(ptrace, PTRACE_GETSIGMASK, thread->held.id, sizeof mask, &mask) == 0)
        SYSCALL(ptrace, PTRACE_SETSIGMASK, thread->held.id, sizeof mask, &(signal_set){ mask & ~thread->postponed });
    thread->postponed = 0;
}

static void read_registers(struct traced_thread *thread)
{
    thread->phase = PHASE_STOPPED;
    thread->held.state = HOLD_STOPPED;
    thread->held.is_at_call = thread->is_overdue = false;
    tracee_get_registers(platform_tracee(thread->held.id), &thread->held.registers);
    thread->held.call = call_from_registers(&thread->held.registers);
}

static void mend_call(struct traced_thread *thread, struct traced_process *process)
{
    call_mending_mend(process, &thread->held, &thread->repeats, thread->is_asked_to_stop);
    thread->is_asked_to_stop = false;
    if (thread->held.call.number >= 0)
        read_registers(thread);
}

/* Only a stop on the way to a signal's delivery lets a call be mended, so the thread may be sent on to one. */
static enum stop take_call_stop(struct traced_thread *thread)
{
    const bool is_exit = thread->phase == PHASE_IN_CALL;

    read_registers(thread);
    thread->held.is_at_call = !is_exit;
    if (!is_exit || !(call_mending_is_due(&thread->held, &thread->repeats) || thread->is_asked_to_stop))
        return is_exit ? STOP_AT_EXIT : STOP_AT_ENTRY;
    SYSCALL(ptrace, PTRACE_INTERRUPT, thread->held.id);
    go_on(thread, PHASE_RUNNING);
    return STOP_OF_NO_INTEREST;
}

/* A trap of ours that is still on its way would kill the program once we have gone. */
static enum stop take_event_stop(struct traced_thread *thread, struct traced_process *process, int signal)
{
    read_registers(thread);
    if (signal != SIGTRAP)
        return STOP_FOR_JOB_CONTROL;
    if (pending_signals_of(thread->held.id).has_ours) {
        go_on(thread, PHASE_RUNNING);
        return STOP_OF_NO_INTEREST;
    }
    mend_call(thread, process);
    return STOP_AS_ASKED;
}

static enum stop take_signal_stop(struct traced_thread *thread, struct traced_process *process, int signal)
{
    siginfo_t message = { 0 };

    read_registers(thread);
    SYSCALL(ptrace, PTRACE_GETSIGINFO, thread->held.id, 0, &message);
    if (signal_is_our_trap(&message)) {
        thread->fired = debug_registers_find_fired(thread->held.id, &thread->armed);
        return STOP_BY_WATCH;
    }
    if (signal_is_note(&message)) {
        thread->note = scan_protocol_extras(&message).secret;
        return STOP_FOR_NOTE;
    }
    thread->held.signal = signal;
    mend_call(thread, process);
    return STOP_FOR_SIGNAL;
}

/* A first thread that ends before the others is not reported until they have, so each is let go as it begins to end. */
enum stop traced_thread_take_stop(struct traced_thread *thread, struct traced_process *process, int status)
{
    const int event = status >> EVENT_SHIFT;

    admit_signals(thread);
    if (!WIFSTOPPED(status) || event == PTRACE_EVENT_EXIT || event == PTRACE_EVENT_EXEC) {
        process->has_replaced_itself |= WIFSTOPPED(status) && event == PTRACE_EVENT_EXEC;
        SYSCALL(ptrace, PTRACE_DETACH, thread->held.id);
        thread->phase = PHASE_GONE;
        return STOP_OF_NO_INTEREST;
    }
    if (event == PTRACE_EVENT_CLONE) {
        if (thread->is_asked_to_stop)
            SYSCALL(ptrace, PTRACE_INTERRUPT, thread->held.id);
        go_on(thread, thread->phase);
        return STOP_OF_NO_INTEREST;
    }
    if (event == PTRACE_EVENT_STOP)
        return take_event_stop(thread, process, WSTOPSIG(status));
    return WSTOPSIG(status) == CALL_STOP ? take_call_stop(thread) : take_signal_stop(thread, process, WSTOPSIG(status));
}

static bool was_interrupted(const struct traced_thread *thread)
{
    return platform_will_restart(&thread->held.call) ||
           (thread->held.call.number >= 0 && thread->held.call.result == -EINTR);
}

bool traced_thread_is_at_rest(const struct traced_thread *thread)
{
    return thread->held.signal == 0 && !thread->has_signal_due && !was_interrupted(thread) &&
           (thread->held.call.number < 0 || !pending_signals_are_due(thread->held.id));
}

void traced_thread_read_state(const struct traced_thread *thread, struct cpu_state *cpu)
{
    const struct user_regs_struct *saved = &thread->held.registers;
    char area[XSAVE_LEGACY_BYTES + XSAVE_HEADER_BYTES + XSAVE_XMM_BYTES] = { 0 };

    *cpu = (struct cpu_state){ .registers = { saved->rax, saved->rcx, saved->rdx, saved->rbx, saved->rsp, saved->rbp,
                                              saved->rsi, saved->rdi, saved->r8, saved->r9, saved->r10, saved->r11,
                                              saved->r12, saved->r13, saved->r14, saved->r15 },
                               .flags = saved->eflags,
                               .next = saved->rip,
                               .thread_pointer = saved->fs_base };
    if (tracee_move_set(platform_tracee(thread->held.id), PTRACE_GETREGSET, NT_X86_XSTATE, area, sizeof area) < 0)
        tracee_move_set(platform_tracee(thread->held.id), PTRACE_GETREGSET, NT_FPREGSET, area, XSAVE_LEGACY_BYTES);
    for (size_t number = 0; number < VECTOR_REGISTERS; number++) {
        memcpy(cpu->vectors[number].words, area + XSAVE_XMM_OFFSET + number * XMM_BYTES, XMM_BYTES);
        memcpy(cpu->vectors[number].words + VECTOR_WORDS / 2,
               area + XSAVE_LEGACY_BYTES + XSAVE_HEADER_BYTES + number * XMM_BYTES, XMM_BYTES);
    }
}

/* A trap in a thread that blocks SIGTRAP would put the program's handler back to the default (force_sig_info_to_task in
 * the kernel). An interrupted ppoll has a second mask waiting, which a change would discard. A SIGTRAP of the
 * program's own that is waiting must go on waiting, so then there can be no watch. */
static void unblock_traps(struct traced_thread *thread)
{
    signal_set mask = 0;

    if (was_interrupted(thread) || thread->held.signal != 0)
        return;
    SYSCALL(ptrace, PTRACE_GETSIGMASK, thread->held.id, sizeof mask, &mask);
    if (!(mask & signal_bit(SIGTRAP)))
        return;

    const struct pending_signals pending = pending_signals_of(thread->held.id);

    thread->mask = mask & ~signal_bit(SIGTRAP);
    if ((pending.own | pending.shared) & signal_bit(SIGTRAP))
        debug_registers_set(thread->held.id, &thread->armed, &(struct watches){ 0 });
    else
        thread->has_trap_unblocked =
            SYSCALL(ptrace, PTRACE_SETSIGMASK, thread->held.id, sizeof mask, &thread->mask) == 0;
}

/* The thread may have blocked it meanwhile, and the kernel has then also unblocked it. The library knows the handler.
 */
void traced_thread_restore_trap_handler(struct traced_thread *thread, const struct traced_process *process)
{
    const siginfo_t message = scan_protocol_signal(SCAN_TOKEN_RESTORE_TRAP, (struct scan_signal_extras){ 0 });
    struct process_status status;

    if (!process_status_read(thread->held.id, &status) || (status.caught & signal_bit(SIGTRAP)) ||
        !(status.caught & signal_bit(PRIVATE_SIGNAL)))
        return;
    thread->has_trap_unblocked = true;
    thread->mask = status.blocked;
    SYSCALL(rt_tgsigqueueinfo, process->target.id, thread->held.id, PRIVATE_SIGNAL, &message);
}

/* Unless the program has set another mask meanwhile. */
static void block_traps_again(struct traced_thread *thread)
{
    signal_set mask = 0;

    if (!thread->has_trap_unblocked || was_interrupted(thread))
        return;
    thread->has_trap_unblocked = false;
    SYSCALL(ptrace, PTRACE_GETSIGMASK, thread->held.id, sizeof mask, &mask);
    if (mask == thread->mask)
        SYSCALL(ptrace, PTRACE_SETSIGMASK, thread->held.id, sizeof mask, &(signal_set){ mask | signal_bit(SIGTRAP) });
}

static bool resume(struct traced_thread *thread, const struct watches *watches, bool stops_at_calls,
                   signal_set postponed)
{
    const bool restarts = stops_at_calls && thread->held.signal == 0 && platform_will_restart(&thread->held.call);

    debug_registers_set(thread->held.id, &thread->armed, watches);
    if (thread->armed.count > 0)
        unblock_traps(thread);
    else
        block_traps_again(thread);
    postpone_signals(thread, was_interrupted(thread) ? 0 : postponed);
    thread->stops_at_calls = stops_at_calls;
    go_on(thread, restarts ? PHASE_RESTARTING : PHASE_RUNNING);
    return thread->armed.count == watches->count;
}

bool traced_thread_resume(struct traced_thread *thread, const struct watches *watches, bool stops_at_calls)
{
    return resume(thread, watches, stops_at_calls, 0);
}

bool traced_thread_resume_briefly(struct traced_thread *thread, const struct watches *watches, signal_set postponed)
{
    return resume(thread, watches, true, postponed);
}

void traced_thread_enter_call(struct traced_thread *thread)
{
    block_traps_again(thread);
    go_on(thread, PHASE_IN_CALL);
}

void traced_thread_suspend(struct traced_thread *thread)
{
    SYSCALL(ptrace, PTRACE_LISTEN, thread->held.id);
    thread->phase = PHASE_SUSPENDED;
}

void traced_thread_release(struct traced_thread *thread)
{
    debug_registers_clear(thread->held.id);
    block_traps_again(thread);
    SYSCALL(ptrace, PTRACE_DETACH, thread->held.id, 0, thread->held.signal);
    thread->phase = PHASE_GONE;
}
