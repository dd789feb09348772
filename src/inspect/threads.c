/* threads: stops the program's threads and takes their registers.
 * Context: the scan's own process, or failing that the thread that asked. */
#include "inspect/threads.h"

#include <errno.h>

#include "inspect/process.h"
#include "inspect/scan_memory.h"
#include "inspect/stop_by_signal.h"
#include "inspect/stop_by_tracing.h"
#include "inspect/task_list.h"
#include "inspect/unjoined_threads.h"
#include "track/thread_state.h"
#include "track/tracker.h"

/* While one thread is waited for, the others stand still, which a program that goes on serving feels. */
#define LIVE_PATIENCE_NS (2 * NS_PER_SECOND)
#define EXIT_PATIENCE_NS (5 * NS_PER_SECOND)
#define PARKING_NS (200 * NS_PER_MS)
#define TIME_TO_JOIN_NS (100 * NS_PER_MS)
#define POLL_NS NS_PER_MS
#define SIGNAL_PATIENCE_NS (100 * NS_PER_MS)
#define FIRST_RESIZE_WAIT_NS (20 * NS_PER_US)

enum {
    MOST_HANDLER_FRAMES_BYTES = 4096
};

static struct stopped_thread *find_thread(const struct list *sorted, uintptr_t id)
{
    struct stopped_thread *threads = sorted->items;
    size_t count = list_count_up_to(sorted, id);

    return threads != NULL && count > 0 && threads[count - 1].id == id ? &threads[count - 1] : NULL;
}

pid_t threads_live_id(const struct scan *scan)
{
    return scan->request.caller_id != 0 ? scan->request.caller_id : (pid_t)process.supervisor_id;
}

/* Returns how many are new, or a negative errno. */
static long add_new_threads(struct scan *scan, struct list *ids)
{
    const size_t known_count = scan->threads.count;
    const pid_t own_id = threads_live_id(scan);
    bool has_own_id = false;
    int result = task_list_read(scan->process_id, ids);

    for (size_t i = 0; i < ids->count && result == 0; i++) {
        pid_t id = ((const pid_t *)ids->items)[i];
        struct list known = scan->threads;

        known.count = known_count;
        has_own_id |= id == own_id;
        if (id != (pid_t)process.supervisor_id && find_thread(&known, (uintptr_t)id) == NULL)
            result = list_append(&scan->threads, &(struct stopped_thread){ .id = (uintptr_t)id }, 1);
    }
    list_sort(&scan->threads, list_key_is_before);
    /* Then the program has ended, or replaced itself. */
    if (result == 0 && !has_own_id)
        return -ESRCH;
    return result < 0 ? result : (long)(scan->threads.count - known_count);
}

static struct platform_thread_context *context_of(struct stopped_thread *thread)
{
    if (thread->context == NULL)
        thread->context = scan_memory_take(sizeof *thread->context);
    return thread->context;
}

/* Rules that we cannot read might kill us for ptrace, so under those it is tried last. */
static void ask_to_stop(const struct scan *scan, struct stopped_thread *thread, uint64_t waited_ns)
{
    const enum stop_method method = scan->options->stop_threads;
    const bool prefers_signal = method == STOP_METHOD_AUTO && platform_has_unknown_filter();

    if (method != STOP_METHOD_SIGNAL && scan->has_own_process && !thread->was_offered_tracing &&
        (!prefers_signal || waited_ns >= SIGNAL_PATIENCE_NS)) {
        thread->was_offered_tracing = true;
        thread->is_traced = tracing_interrupt((pid_t)thread->id) == 0;
    }
    if (method != STOP_METHOD_PTRACE && !thread->is_traced && !thread->was_signalled)
        thread->was_signalled = stop_signal_send(scan->process_id, (pid_t)thread->id) == 0;
}

static void collect_traced(const struct scan *scan, struct stopped_thread *thread)
{
    enum tracing_news news = tracing_poll((pid_t)thread->id, &thread->intercepted_signal);

    thread->is_traced = news != TRACEE_GONE;
    thread->is_held_by_tracing = news == TRACEE_STOPPED;
    if (thread->state != STOP_WANTED || news == TRACEE_RUNNING)
        return;
    if (news == TRACEE_STOPPED && platform_context_from_tracee(thread->context, (pid_t)thread->id) == 0) {
        thread->state = STOP_DONE;
        tracing_mend_wait(scan->process_id, (pid_t)thread->id, threads_state_of(thread));
    } else {
        thread->state = STOP_GONE;
    }
}

static void take_from_signal_frame(struct stopped_thread *thread, const void *ucontext)
{
    platform_context_from_signal(thread->context, ucontext);
    thread->our_signal_frame = ucontext;
    thread->is_calling_us = false;
}

static void collect_signalled(struct scan *scan, const struct stop_arrival **seen)
{
    const struct stop_arrival *newest = stop_signal_arrivals();

    for (const struct stop_arrival *arrival = newest; arrival != *seen; arrival = arrival->next) {
        struct stopped_thread *thread = find_thread(&scan->threads, (uintptr_t)arrival->id);

        if (thread != NULL && thread->state == STOP_WANTED && thread->context != NULL) {
            take_from_signal_frame(thread, arrival->ucontext);
            thread->context->thread_pointer = arrival->thread_pointer;
            thread->state = STOP_DONE;
        }
    }
    *seen = newest;
}

/* Returns 0, -ETIMEDOUT or -ENOMEM. */
static int stop_listed_threads(struct scan *scan, uint64_t deadline_ns)
{
    const uint64_t start_ns = platform_monotonic_ns();
    const struct stop_arrival *seen = NULL;
    uint64_t next_look_ns = start_ns + POLL_NS;

    for (uint64_t now_ns = start_ns;; now_ns = platform_monotonic_ns()) {
        const bool looks_for_ended = now_ns >= next_look_ns;
        const uint32_t arrival_count = stop_signal_arrival_count();
        bool awaits_signal = false, awaits_tracing = false;

        collect_signalled(scan, &seen);
        for (struct stopped_thread *thread = scan->threads.items; thread < threads_end(scan); thread++) {
            if (thread->state != STOP_WANTED)
                continue;
            if (context_of(thread) == NULL)
                return -ENOMEM;
            if (thread->is_traced)
                collect_traced(scan, thread);
            else
                ask_to_stop(scan, thread, now_ns - start_ns);
            if (thread->state == STOP_WANTED && (looks_for_ended || !(thread->is_traced || thread->was_signalled)) &&
                !task_runs_program_code(scan->process_id, (pid_t)thread->id))
                thread->state = STOP_GONE;
            awaits_tracing |= thread->state == STOP_WANTED && thread->is_traced;
            awaits_signal |= thread->state == STOP_WANTED && !thread->is_traced;
        }
        if (!awaits_signal && !awaits_tracing)
            return 0;
        if (now_ns >= deadline_ns)
            return -ETIMEDOUT;
        if (looks_for_ended)
            next_look_ns = platform_monotonic_ns() + (now_ns - start_ns);
        if (awaits_tracing)
            tracing_await_news(POLL_NS);
        else
            stop_signal_await_arrival(arrival_count, now_ns + POLL_NS);
    }
}

static int add_caller(struct scan *scan)
{
    struct stopped_thread caller = { .id = (uintptr_t)scan->request.caller_id,
                                     .state = STOP_DONE,
                                     .is_calling_us = true };

    if (caller.id == 0)
        return 0;
    if (context_of(&caller) == NULL)
        return -ENOMEM;
    caller.context->registers = scan->request.caller_registers;
    caller.context->thread_pointer = scan->request.caller_thread_pointer;
    return list_append(&scan->threads, &caller, 1);
}

/* An errand opens a descriptor among the program's. One with a single thread may count on the number that it gets next,
 * so that thread is stopped before the list is read. */
static int add_first_thread_if_hidden(struct scan *scan)
{
    if (scan->request.caller_id != 0 || !task_list_is_hidden(scan->process_id))
        return 0;
    return list_append(&scan->threads, &(struct stopped_thread){ .id = (uintptr_t)scan->process_id }, 1);
}

/* A running thread can start another, so the list is read until it shows nobody new. */
static int stop_every_thread(struct scan *scan, struct list *ids, uint64_t deadline_ns)
{
    long added;

    stop_signal_open_round();
    do {
        const int result = stop_listed_threads(scan, deadline_ns);

        added = result < 0 ? result : add_new_threads(scan, ids);
    } while (added > 0);
    return (int)added;
}

static void end_tracing(struct scan *scan)
{
    for (struct stopped_thread *thread = scan->threads.items; thread < threads_end(scan); thread++) {
        if (thread->is_traced && !thread->is_held_by_tracing)
            collect_traced(scan, thread);
        if (thread->is_held_by_tracing)
            tracing_release((pid_t)thread->id, thread->intercepted_signal);
        thread->is_traced &= !thread->is_held_by_tracing;
        thread->is_held_by_tracing = false;
    }
}

const struct thread_state *threads_state_of(const struct stopped_thread *thread)
{
    const uintptr_t pointer = thread->state == STOP_DONE ? thread->context->thread_pointer : 0;

    /* A thread that was made without libc's help may have any thread pointer. */
    if (pointer == 0 || !platform_can_read(pointer) || *(const uintptr_t *)pointer != pointer ||
        !platform_can_read((uintptr_t)thread_state_at(pointer)))
        return NULL;
    return thread_state_at(pointer);
}

static bool is_any_resizing(const struct scan *scan, bool counts_caller)
{
    for (const struct stopped_thread *thread = scan->threads.items; thread < threads_end(scan); thread++) {
        const struct thread_state *state = threads_state_of(thread);

        if (state != NULL && state->is_resizing && (counts_caller || thread->id != (uintptr_t)scan->request.caller_id))
            return true;
    }
    return false;
}

/* All of them, since the one in realloc may need a lock that another holds. */
static void let_run(struct scan *scan, uint64_t duration_ns)
{
    stop_signal_close_round();
    end_tracing(scan);
    for (struct stopped_thread *thread = scan->threads.items; thread < threads_end(scan); thread++)
        if (thread->state == STOP_DONE && thread->id != (uintptr_t)scan->request.caller_id)
            *thread =
                (struct stopped_thread){ .id = thread->id, .context = thread->context, .is_traced = thread->is_traced };
    platform_sleep(duration_ns);
}

/* Our frames and the kernel's have grown over dead stack, and hold whatever was there. A frame that is not just above
 * the stack pointer belongs to another thread with the same TLS. */
static void step_out_of_our_handler(struct stopped_thread *thread)
{
    const struct thread_state *state = threads_state_of(thread);
    const void *ucontext = state != NULL ? state->our_signal_frame : NULL;

    if (ucontext != NULL &&
        (uintptr_t)ucontext - thread->context->registers.value[REGISTER_SP] < MOST_HANDLER_FRAMES_BYTES)
        take_from_signal_frame(thread, ucontext);
    if (state != NULL && state->wait.interrupted != NULL &&
        platform_is_in_call_for_program(thread->context->registers.value[REGISTER_IP]))
        take_from_signal_frame(thread, state->wait.interrupted);
}

static int stop_outside_realloc(struct scan *scan, struct list *ids)
{
    const uint64_t deadline_ns = platform_monotonic_ns() + (scan_is_last(scan) ? EXIT_PATIENCE_NS : LIVE_PATIENCE_NS);

    tracker.gate = (uint32_t)scan->process_id;
    for (uint64_t wait_ns = FIRST_RESIZE_WAIT_NS;; wait_ns = lower_of(2 * wait_ns, 10 * POLL_NS)) {
        const int result = stop_every_thread(scan, ids, deadline_ns);

        if (result < 0 || !is_any_resizing(scan, false) || platform_monotonic_ns() + wait_ns >= deadline_ns)
            return result;
        let_run(scan, wait_ns);
    }
}

static void open_gate(void)
{
    if (atomic_exchange(&tracker.gate, 0) != 0)
        platform_wake_all(&tracker.gate);
}

int threads_stop(struct scan *scan)
{
    struct list ids = SCAN_LIST(pid_t);
    int result;

    scan->threads = SCAN_LIST(struct stopped_thread);
    result = add_caller(scan);
    if (result == 0)
        result = add_first_thread_if_hidden(scan);
    if (result == 0)
        result = stop_outside_realloc(scan, &ids);
    if (result == 0 && !scan_is_last(scan) && unjoined_threads_note_new()) {
        open_gate();
        let_run(scan, TIME_TO_JOIN_NS);
        scan->respite_ns = TIME_TO_JOIN_NS;
        result = stop_outside_realloc(scan, &ids);
    }
    for (struct stopped_thread *thread = scan->threads.items; thread < threads_end(scan); thread++)
        step_out_of_our_handler(thread);
    if (result == -ETIMEDOUT)
        scan_fail(scan, "a thread did not stop", result,
                  "blocks that only it holds may be reported as lost. It may be stuck in the kernel, or block every "
                  "signal where ptrace is not allowed; check the stop-threads option.");
    else if (result == 0 && is_any_resizing(scan, true))
        scan_fail(scan, "a thread was caught inside realloc", 0,
                  "blocks that only the resized block holds may be reported as lost. Run the check again.");
    return result == -ETIMEDOUT ? 0 : result;
}

void threads_release_all(void)
{
    stop_signal_close_round();
    open_gate();
}

void threads_resume(struct scan *scan)
{
    threads_release_all();
    end_tracing(scan);
}

void threads_park(struct scan *scan)
{
    for (const struct stopped_thread *thread = scan->threads.items; thread < threads_end(scan); thread++)
        if (thread->is_held_by_tracing)
            stop_signal_send(scan->process_id, (pid_t)thread->id);
    end_tracing(scan);
}

void threads_release_soon(void)
{
    stop_signal_close_round_at(platform_monotonic_ns() + PARKING_NS);
    open_gate();
}
