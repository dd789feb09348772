#include "inspect/stop/threads.h"

#include <errno.h>

#include "image/own/scan_memory.h"
#include "inspect/process/task_list.h"
#include "inspect/stop/allocator_calls.h"
#include "inspect/stop/ended_threads.h"
#include "inspect/stop/stop_by_signal.h"
#include "inspect/stop/stop_by_tracing.h"
#include "inspect/stop/stop_round.h"
#include "track/state/gate.h"

/* While one thread is waited for, the others stand still, which a program that goes on serving feels. */
#define LIVE_PATIENCE_NS (2 * NS_PER_SECOND)
#define EXIT_PATIENCE_NS (5 * NS_PER_SECOND)
#define PARKING_NS (200 * NS_PER_MS)
#define TIME_TO_JOIN_NS (100 * NS_PER_MS)
#define ALLOCATOR_PATIENCE_NS (100 * NS_PER_MS)
#define FIRST_RESIZE_WAIT_NS (20 * NS_PER_US)
#define LONGEST_RESIZE_WAIT_NS (10 * NS_PER_MS)

enum {
    MOST_HANDLER_FRAMES_BYTES = 4096
};

static int add_caller(struct thread_list *threads)
{
    struct stopped_thread caller = { .id = (uintptr_t)threads->caller->id, .state = STOP_DONE, .is_calling_us = true };

    if (caller.id == 0)
        return 0;
    if (stopped_thread_context(&caller) == NULL)
        return -ENOMEM;
    caller.context->registers = threads->caller->registers;
    caller.context->thread_pointer = threads->caller->thread_pointer;
    return list_append(&threads->items, &caller, 1);
}

/* If /proc hides the threads, an errand lists them, and so briefly takes a descriptor among the program's. A program
 * with a single thread may count on the number that it gets next, so that thread is stopped first. */
static int add_first_thread_if_hidden(struct thread_list *threads)
{
    if (threads->caller->id != 0 || !task_list_is_hidden(threads->process_id))
        return 0;
    return list_append(&threads->items, &(struct stopped_thread){ .id = (uintptr_t)threads->process_id }, 1);
}

static bool is_any_resizing(const struct thread_list *threads, bool counts_caller)
{
    for (const struct stopped_thread *thread = thread_list_first(threads); thread < thread_list_end(threads);
         thread++) {
        const struct thread_state *state = stopped_thread_state(thread);

        if (state != NULL && state->is_resizing && (counts_caller || !thread_list_is_caller(threads, thread)))
            return true;
    }
    return false;
}

/* All of them, since the one in realloc may need a lock that another holds. */
static void let_run(struct thread_list *threads, uint64_t duration_ns)
{
    stop_signal_close_round();
    stop_round_end_tracing(threads);
    for (struct stopped_thread *thread = thread_list_first(threads); thread < thread_list_end(threads); thread++)
        if (thread->state == STOP_DONE && !thread_list_is_caller(threads, thread))
            *thread =
                (struct stopped_thread){ .id = thread->id, .context = thread->context, .is_traced = thread->is_traced };
    platform_sleep(duration_ns);
}

/* A thread inside a handler of ours is taken as it was before the signal. The handler's frames and the signal frame lie
 * over dead stack and overwrite only parts of it, so as roots they would hide leaks. A signal frame that is not just
 * above the stack pointer belongs to another thread with the same TLS. */
static void step_out_of_our_handler(struct stopped_thread *thread)
{
    const struct thread_state *state = stopped_thread_state(thread);
    const void *ucontext = state != NULL ? state->our_signal_frame : NULL;

    if (ucontext != NULL &&
        (uintptr_t)ucontext - thread->context->registers.value[REGISTER_SP] < MOST_HANDLER_FRAMES_BYTES)
        stopped_thread_take_from_signal(thread, ucontext);
    if (state != NULL && state->wait.interrupted != NULL &&
        platform_is_in_call_for_program(thread->context->registers.value[REGISTER_IP]))
        stopped_thread_take_from_signal(thread, state->wait.interrupted);
}

static int stop_outside_allocator(struct thread_list *threads, bool is_last)
{
    const uint64_t start_ns = platform_monotonic_ns();
    const uint64_t deadline_ns = start_ns + (is_last ? EXIT_PATIENCE_NS : LIVE_PATIENCE_NS);

    gate_close(threads->process_id);
    for (uint64_t wait_ns = FIRST_RESIZE_WAIT_NS;; wait_ns = lower_of(2 * wait_ns, LONGEST_RESIZE_WAIT_NS)) {
        const int result = stop_round_run(threads, deadline_ns);
        const uint64_t next_ns = platform_monotonic_ns() + wait_ns;
        const bool must_wait = is_any_resizing(threads, false) ||
                               (next_ns < start_ns + ALLOCATOR_PATIENCE_NS && allocator_calls_are_under_way(threads));

        if (result < 0 || !must_wait || next_ns >= deadline_ns)
            return result;
        let_run(threads, wait_ns);
    }
}

int threads_stop(struct thread_list *threads, bool is_last, uint64_t *respite_ns, struct warnings *warnings)
{
    int result;

    threads->items = SCAN_LIST(struct stopped_thread);
    result = add_caller(threads);
    if (result == 0)
        result = add_first_thread_if_hidden(threads);
    if (result == 0)
        result = stop_outside_allocator(threads, is_last);
    if (result == 0 && !is_last && ended_threads_note_unjoined()) {
        gate_open();
        let_run(threads, TIME_TO_JOIN_NS);
        *respite_ns = TIME_TO_JOIN_NS;
        result = stop_outside_allocator(threads, is_last);
    }
    for (struct stopped_thread *thread = thread_list_first(threads); thread < thread_list_end(threads); thread++)
        step_out_of_our_handler(thread);
    if (result == -ETIMEDOUT)
        warnings_fail(
            warnings, "a thread did not stop", result,
            "blocks that only it holds may be reported as lost. It may be stuck in the kernel, or block every "
            "signal where ptrace is not allowed; check the stop-threads option.");
    else if (result == 0 && is_any_resizing(threads, true))
        warnings_fail(warnings, "a thread was caught inside realloc", 0,
                      "blocks that only the resized block holds may be reported as lost. Run the check again.");
    return result == -ETIMEDOUT ? 0 : result;
}

void threads_release_all(void)
{
    stop_signal_close_round();
    gate_open();
}

void threads_resume(struct thread_list *threads)
{
    threads_release_all();
    stop_round_end_tracing(threads);
}

void threads_park(struct thread_list *threads)
{
    for (const struct stopped_thread *thread = thread_list_first(threads); thread < thread_list_end(threads); thread++)
        if (thread->is_held_by_tracing)
            stop_signal_send(threads->process_id, (pid_t)thread->id);
    stop_round_end_tracing(threads);
}

void threads_release_soon(void)
{
    stop_signal_close_round_at(platform_monotonic_ns() + PARKING_NS);
    gate_open();
}
