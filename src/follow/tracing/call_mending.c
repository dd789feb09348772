#include "follow/tracing/call_mending.h"

#include <sys/socket.h>
#include <unistd.h>

#include "follow/tracing/pending_signals.h"
#include "outside/trace/cut_transfers.h"

enum {
    MOST_REPEATS = 10000,  /* A seccomp filter can have a call fail with EINTR every time. */
    CALL_PIDFD_OPEN = 434, /* Older headers lack these two. */
    CALL_PIDFD_GETFD = 438,
};

/* All zeros for what is no socket, or if the kernel cannot lend us the descriptor. */
struct socket_facts {
    int type;
    uint64_t timeout_ns;
};

static bool is_receive(long number)
{
    return number == SYS_read || number == SYS_readv || number == SYS_recvfrom || number == SYS_recvmsg ||
           number == SYS_accept || number == SYS_accept4;
}

static bool is_send(long number)
{
    return number == SYS_write || number == SYS_writev || number == SYS_sendto || number == SYS_sendmsg ||
           number == SYS_sendfile;
}

static struct socket_facts examine_socket(const struct traced_process *process, const struct platform_call *call)
{
    const long handle =
        is_receive(call->number) || is_send(call->number) ? syscall(CALL_PIDFD_OPEN, process->target.id, 0) : -1;
    const int descriptor = handle >= 0 ? (int)syscall(CALL_PIDFD_GETFD, handle, (int)call->arguments[0], 0) : -1;
    struct socket_facts facts = { 0 };
    struct timeval timeout = { 0 };

    if (descriptor >= 0) {
        getsockopt(descriptor, SOL_SOCKET, SO_TYPE, &facts.type, &(socklen_t){ sizeof facts.type });
        getsockopt(descriptor, SOL_SOCKET, is_receive(call->number) ? SO_RCVTIMEO : SO_SNDTIMEO, &timeout,
                   &(socklen_t){ sizeof timeout });
        facts.timeout_ns = (uint64_t)timeout.tv_sec * NS_PER_SECOND + (uint64_t)timeout.tv_usec * NS_PER_US;
        close(descriptor);
    }
    if (handle >= 0)
        close((int)handle);
    return facts;
}

bool call_mending_is_due(const struct held_thread *thread, struct repeats *repeats)
{
    const struct platform_call *call = &thread->call;

    if (call->number >= 0 && call->result == -EINTR)
        return repeats->count < MOST_REPEATS;
    if (!platform_will_restart(call))
        *repeats = (struct repeats){ 0 };
    return cut_transfers_may_be_short(call);
}

/* A socket's timeout starts again with each repeat, so signals that keep coming would keep it from ever passing. */
static void repeat(struct traced_process *process, struct held_thread *thread, struct repeats *repeats)
{
    const uint64_t now_ns = platform_monotonic_ns();
    const uint64_t timeout_ns = repeats->count > 0 ? examine_socket(process, &thread->call).timeout_ns : 0;

    if (repeats->count++ == 0)
        repeats->first_ns = now_ns;
    if (timeout_ns == 0 || now_ns - repeats->first_ns < timeout_ns) {
        held_thread_settle(thread, &process->survey.runtime);
    } else {
        platform_tracing_end_call(platform_tracee(thread->id), &thread->call, -EAGAIN);
        *repeats = (struct repeats){ 0 };
    }
}

/* A signal that the program takes is to cut the transfer, as it would anyway. Otherwise a stream with no timeout gives
 * a short count only at its end, where asking for the rest does no harm. */
static void finish_transfer(struct traced_process *process, struct held_thread *thread, bool was_asked_to_stop)
{
    const struct pending_signals pending = pending_signals_of(thread->id);
    const signal_set due = ((pending.own | (was_asked_to_stop ? 0 : pending.shared)) & ~pending.blocked) |
                           (thread->signal != 0 ? signal_bit(thread->signal) : 0);
    const struct socket_facts socket = examine_socket(process, &thread->call);
    const struct platform_call *call = &thread->call;

    if ((due != 0 && (due & ~signals_ignored_by(thread->id)) != 0) ||
        (socket.timeout_ns != 0 && due == 0 && !was_asked_to_stop))
        return;
    if (socket.type == SOCK_STREAM && socket.timeout_ns == 0)
        thread->call_hint = call_hint_make(call->number, call->arguments, call->return_address);
    thread->signal = 0;
    cut_transfers_finish(&process->target, &process->survey.runtime, thread);
}

void call_mending_mend(struct traced_process *process, struct held_thread *thread, struct repeats *repeats,
                       bool was_asked_to_stop)
{
    if (thread->signal != 0 && (signals_ignored_by(thread->id) & signal_bit(thread->signal)))
        process->ignored_signal_ns = platform_monotonic_ns();
    if (thread->call.number >= 0 && thread->call.result == -EINTR)
        repeat(process, thread, repeats);
    else if (cut_transfers_may_be_short(&thread->call))
        finish_transfer(process, thread, was_asked_to_stop);
    thread->call_hint = NO_CALL_HINT;
}
