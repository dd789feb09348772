#include "outside/trace/held_thread.h"

#include <signal.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "common/scan_protocol.h"
#include "outside/process/process_status.h"
#include "outside/trace/timeouts.h"

#define LONGEST_NAP_NS (5 * NS_PER_MS)

enum {
    EVENT_SHIFT = 8,
    CALL_STOP = SIGTRAP | 0x80, /* With PTRACE_O_TRACESYSGOOD. That is no signal, so none is sent if we die there. */
    FEW_WORDS = 64,
};

static void interrupt(struct held_thread *thread, bool is_patient)
{
    if (thread->state == HOLD_RUNNING)
        traced_call_sight(thread->id, is_patient, &thread->sighting);
    SYSCALL(ptrace, PTRACE_INTERRUPT, thread->id);
}

void held_thread_interrupt(struct held_thread *thread)
{
    interrupt(thread, false);
}

int held_thread_seize(struct held_thread *thread, pid_t process, pid_t id)
{
    *thread = (struct held_thread){ .id = id, .call_hint = call_hint_for_thread(process, id) };

    const long result = SYSCALL(ptrace, PTRACE_SEIZE, id, 0, PTRACE_O_TRACESYSGOOD);

    if (result < 0)
        thread->state = HOLD_GONE;
    else
        interrupt(thread, true);
    return (int)result;
}

/* Collecting a stop would make the kernel forget the signal that caused it. With WNOWAIT that signal is still delivered
 * if we die. */
static void look(struct held_thread *thread)
{
    siginfo_t news = { 0 };
    const int result = waitid(P_PID, (id_t)thread->id, &news, WSTOPPED | WEXITED | WNOHANG | WNOWAIT | __WALL);

    if (result == 0 && news.si_pid == 0)
        return;
    if (result < 0 || news.si_code != CLD_TRAPPED) {
        thread->state = HOLD_GONE;
        (void)waitpid(thread->id, NULL, WNOHANG | __WALL);
        return;
    }

    const bool is_event = news.si_status >> EVENT_SHIFT != 0;

    thread->state = HOLD_STOPPED;
    thread->is_at_call = news.si_status == CALL_STOP;
    thread->is_job_stopped = is_event && (uint8_t)news.si_status != SIGTRAP;
    thread->signal = is_event || thread->is_at_call ? 0 : news.si_status;
}

bool held_thread_await(struct held_thread *thread, uint64_t deadline_ns)
{
    const signal_set wanted = signal_bit(SIGCHLD);

    while (thread->state == HOLD_RUNNING) {
        look(thread);
        if (thread->state != HOLD_RUNNING)
            break;

        const uint64_t left_ns = platform_ns_until(deadline_ns, platform_monotonic_ns());
        const struct timespec nap = platform_timespec(lower_of(left_ns, LONGEST_NAP_NS));

        if (left_ns == 0)
            return false;
        SYSCALL(rt_sigtimedwait, &wanted, NULL, &nap, sizeof wanted);
    }
    return true;
}

/* The kernel restarts most calls after a stop, but a few, such as epoll_wait, fail with EINTR (signal(7)). close has
 * let its descriptor go by then. */
void held_thread_settle(struct held_thread *thread, const struct runtime *runtime)
{
    struct platform_call *call = &thread->call;

    if (thread->state != HOLD_STOPPED)
        return;
    if (traced_call_read(thread->id, &thread->sighting, call) && !thread->is_job_stopped && call->result == -EINTR &&
        call->number != SYS_close && !call->lacks_first_argument) {
        platform_tracing_repeat_call(platform_tracee(thread->id), call);
        if (runtime_is_libc(runtime, call->return_address))
            timeouts_keep(thread->id, call);
        call->result = -RESTART_UNLESS_HANDLED;
        thread->repeats_call = true;
    }
    if (!tracee_get_registers(platform_tracee(thread->id), &thread->registers))
        thread->state = HOLD_GONE;
}

static void go_on(struct held_thread *thread, int request)
{
    SYSCALL(ptrace, request, thread->id, 0, thread->signal);
    thread->signal = 0;
    thread->state = HOLD_RUNNING;
}

/* Lets the thread go as far as the entry of its call. Returns true if one of these signals has stopped it first.
 * Otherwise, to detach there interrupts the call, so this is only for when a signal is due. */
static bool meets_signal_before_call(struct held_thread *thread, signal_set signals)
{
    const uint64_t deadline_ns = platform_monotonic_ns() + STOP_PATIENCE_NS;

    while (thread->signal == 0 || !(signals & signal_bit(thread->signal))) {
        go_on(thread, PTRACE_SYSCALL);
        if (!held_thread_await(thread, deadline_ns) || thread->state != HOLD_STOPPED || thread->is_at_call ||
            thread->is_job_stopped || platform_monotonic_ns() > deadline_ns)
            return false;
    }
    return true;
}

/* Only the kernel knows whether a handler has SA_RESTART, so it gets the signals once the thread is in the call. */
static void enter_call_before(struct held_thread *thread, signal_set signals)
{
    signal_set mask;

    if (SYSCALL(ptrace, PTRACE_GETSIGMASK, thread->id, sizeof mask, &mask) < 0)
        return;
    signals |= mask;
    SYSCALL(ptrace, PTRACE_SETSIGMASK, thread->id, sizeof signals, &signals);
    meets_signal_before_call(thread, 0);
    SYSCALL(ptrace, PTRACE_SETSIGMASK, thread->id, sizeof mask, &mask);
}

/* On a CPU that loses the first argument, the kernel has also forgotten that the call was interrupted. A handler would
 * run and the call then go on, though the program may be waiting for EINTR. Which thread takes a pending signal shows
 * only as it does. The handler of our private signal wants no EINTR. */
static void yield_to_handler(struct held_thread *thread)
{
    struct process_status status;

    if (!PLATFORM_LOSES_FIRST_ARGUMENT || !thread->repeats_call || !process_status_read(thread->id, &status))
        return;

    const signal_set handled = status.caught & ~status.blocked & ~signal_bit(PRIVATE_SIGNAL);
    const signal_set pending = status.pending | (thread->signal != 0 ? signal_bit(thread->signal) : 0);

    if (!(pending & handled))
        return;
    if (thread->call.result == -RESTART_IF_ASKED)
        enter_call_before(thread, handled);
    else if (meets_signal_before_call(thread, handled))
        platform_tracing_end_call(platform_tracee(thread->id), &thread->call, -EINTR);
}

void held_thread_resume(struct held_thread *thread, int request)
{
    yield_to_handler(thread);
    thread->repeats_call = false;
    if (thread->state == HOLD_STOPPED)
        go_on(thread, request);
}

void held_thread_describe(const struct held_thread *thread, struct dump_thread *described)
{
    *described = (struct dump_thread){ .id = (uint32_t)thread->id, .call = thread->call };
    platform_context_from_tracee(&described->context, platform_tracee(thread->id));
    SYSCALL(ptrace, PTRACE_GETSIGMASK, thread->id, sizeof described->blocked_signals, &described->blocked_signals);
}

/* A thread that blocks no signal is in no handler, so little of its stack matters. */
struct stack_top held_thread_read_stack(struct target *target, const struct dump_thread *described, uintptr_t *words)
{
    const size_t count = described->blocked_signals != 0 ? STACK_TOP_WORDS : FEW_WORDS;
    struct stack_top stack = stack_top_start(own_cpu, &described->context.registers);

    stack.words = words;
    stack.count = target_read(target, stack.address, words, count * WORD_BYTES) / WORD_BYTES;
    return stack;
}

struct detour_start held_thread_detour_start(const struct held_thread *thread, uintptr_t code)
{
    return (struct detour_start){ platform_tracee(thread->id), &thread->registers, &thread->call,
                                  call_hint_is_for(thread->call_hint, &thread->call), code };
}

/* A thread that has not stopped is let go by the kernel, as the tracer ends. */
void held_thread_release(struct held_thread *thread)
{
    if (thread->state == HOLD_STOPPED)
        yield_to_handler(thread);
    if (thread->state == HOLD_STOPPED)
        SYSCALL(ptrace, PTRACE_DETACH, thread->id, 0, thread->signal);
    thread->state = HOLD_GONE;
}
