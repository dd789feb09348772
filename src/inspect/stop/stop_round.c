#include "inspect/stop/stop_round.h"

#include <errno.h>

#include "image/own/scan_memory.h"
#include "inspect/process/process.h"
#include "inspect/process/task_list.h"
#include "inspect/stop/stop_by_signal.h"
#include "inspect/stop/stop_by_tracing.h"

#define POLL_NS NS_PER_MS
#define SIGNAL_PATIENCE_NS (100 * NS_PER_MS)

static struct stopped_thread *find_thread(const struct list *sorted, uintptr_t id)
{
    struct stopped_thread *threads = sorted->items;
    size_t count = list_count_up_to(sorted, id);

    return threads != NULL && count > 0 && threads[count - 1].id == id ? &threads[count - 1] : NULL;
}

/* Returns how many are new, or a negative errno. */
static long add_new_threads(struct thread_list *threads, struct list *ids)
{
    const size_t known_count = threads->items.count;
    const pid_t own_id = thread_list_live_id(threads);
    bool has_own_id = false;
    int result = task_list_read(threads->process_id, ids);

    for (size_t i = 0; i < ids->count && result == 0; i++) {
        pid_t id = ((const pid_t *)ids->items)[i];
        struct list known = threads->items;

        known.count = known_count;
        has_own_id |= id == own_id;
        if (id != (pid_t)process.supervisor_id && find_thread(&known, (uintptr_t)id) == NULL)
            result = list_append(&threads->items, &(struct stopped_thread){ .id = (uintptr_t)id }, 1);
    }
    list_sort(&threads->items, list_key_is_before);
    /* The thread that waits for this scan is gone, so the program has ended or replaced itself. */
    if (result == 0 && !has_own_id)
        return -ESRCH;
    return result < 0 ? result : (long)(threads->items.count - known_count);
}

/* A seccomp filter that we cannot read might kill us for ptrace. Under one, a thread is traced only if it has not
 * answered the signal in time. */
static void ask_to_stop(const struct thread_list *threads, struct stopped_thread *thread, uint64_t waited_ns)
{
    const enum stop_method method = threads->method;
    const bool prefers_signal = method == STOP_METHOD_AUTO && platform_has_unknown_filter();

    if (method != STOP_METHOD_SIGNAL && threads->may_trace && !thread->was_offered_tracing &&
        (!prefers_signal || waited_ns >= SIGNAL_PATIENCE_NS)) {
        thread->was_offered_tracing = true;
        thread->is_traced = tracing_interrupt((pid_t)thread->id) == 0;
    }
    if (method != STOP_METHOD_PTRACE && !thread->is_traced && !thread->was_signalled)
        thread->was_signalled = stop_signal_send(threads->process_id, (pid_t)thread->id) == 0;
}

static void collect_traced(const struct thread_list *threads, struct stopped_thread *thread)
{
    enum tracing_news news = tracing_poll((pid_t)thread->id, &thread->intercepted_signal);

    thread->is_traced = news != TRACEE_GONE;
    thread->is_held_by_tracing = news == TRACEE_STOPPED;
    if (thread->state != STOP_WANTED || news == TRACEE_RUNNING)
        return;
    if (news == TRACEE_STOPPED &&
        platform_context_from_tracee(thread->context, platform_tracee((pid_t)thread->id)) == 0) {
        thread->state = STOP_DONE;
        tracing_mend_wait(threads->process_id, (pid_t)thread->id, stopped_thread_state(thread));
    } else {
        thread->state = STOP_GONE;
    }
}

static void collect_signalled(struct thread_list *threads, const struct stop_arrival **seen)
{
    const struct stop_arrival *newest = stop_signal_arrivals();

    for (const struct stop_arrival *arrival = newest; arrival != *seen; arrival = arrival->next) {
        struct stopped_thread *thread = find_thread(&threads->items, (uintptr_t)arrival->id);

        if (thread != NULL && thread->state == STOP_WANTED && thread->context != NULL) {
            stopped_thread_take_from_signal(thread, arrival->ucontext);
            thread->context->thread_pointer = arrival->thread_pointer;
            thread->state = STOP_DONE;
        }
    }
    *seen = newest;
}

/* Returns 0, -ETIMEDOUT or -ENOMEM. */
static int stop_listed_threads(struct thread_list *threads, uint64_t deadline_ns)
{
    const uint64_t start_ns = platform_monotonic_ns();
    const struct stop_arrival *seen = NULL;
    uint64_t next_look_ns = start_ns + POLL_NS;

    for (uint64_t now_ns = start_ns;; now_ns = platform_monotonic_ns()) {
        const bool looks_for_ended = now_ns >= next_look_ns;
        const uint32_t arrival_count = stop_signal_arrival_count();
        bool awaits_signal = false, awaits_tracing = false;

        collect_signalled(threads, &seen);
        for (struct stopped_thread *thread = thread_list_first(threads); thread < thread_list_end(threads); thread++) {
            if (thread->state != STOP_WANTED)
                continue;
            if (stopped_thread_context(thread) == NULL)
                return -ENOMEM;
            if (thread->is_traced)
                collect_traced(threads, thread);
            else
                ask_to_stop(threads, thread, now_ns - start_ns);
            if (thread->state == STOP_WANTED && (looks_for_ended || !(thread->is_traced || thread->was_signalled)) &&
                !task_runs_program_code(threads->process_id, (pid_t)thread->id))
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

/* A running thread can start another, so the list is read until it shows nobody new. */
int stop_round_run(struct thread_list *threads, uint64_t deadline_ns)
{
    struct list ids = SCAN_LIST(pid_t);
    long added;

    stop_signal_open_round();
    do {
        const int result = stop_listed_threads(threads, deadline_ns);

        added = result < 0 ? result : add_new_threads(threads, &ids);
    } while (added > 0);
    return (int)added;
}

void stop_round_end_tracing(struct thread_list *threads)
{
    for (struct stopped_thread *thread = thread_list_first(threads); thread < thread_list_end(threads); thread++) {
        if (thread->is_traced && !thread->is_held_by_tracing)
            collect_traced(threads, thread);
        if (thread->is_held_by_tracing)
            tracing_release((pid_t)thread->id, thread->intercepted_signal);
        thread->is_traced &= !thread->is_held_by_tracing;
        thread->is_held_by_tracing = false;
    }
}
