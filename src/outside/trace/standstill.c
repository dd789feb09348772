#include "outside/trace/standstill.h"

#include <sys/prctl.h>
#include <sys/ptrace.h>

#include "common/task_path.h"
#include "image/own/scan_memory.h"
#include "image/proc_files.h"
#include "outside/process/process_status.h"
#include "outside/trace/cut_transfers.h"

#define ALLOCATOR_PATIENCE_NS (100 * NS_PER_MS)
#define SHORTEST_RUN_NS (20 * NS_PER_US)

static bool is_held(const struct standstill *standstill, pid_t id)
{
    for (const struct held_thread *thread = standstill->threads.items; thread < standstill_threads_end(standstill);
         thread++)
        if (thread->id == id)
            return true;
    return false;
}

/* A thread that is ending cannot be traced, and need not be. */
static int seize(struct standstill *standstill, pid_t id, struct failure *failure)
{
    struct held_thread *thread = list_add(&standstill->threads);
    struct process_status status;

    if (thread == NULL)
        return FAIL(failure, "out of memory.");

    const int result = held_thread_seize(thread, standstill->target->id, id);

    if (result == 0 || result == -ESRCH || !process_status_read(id, &status) || process_status_has_ended(&status))
        return 0;
    return target_fail_for_rights(standstill->target, id, -result, failure);
}

/* Each is mended as soon as it has stopped, and all are waited for even after a failure, so that none is left with
 * EINTR. The first thread's end is reported only after the others', so that one is looked up instead. */
static int await_all(struct standstill *standstill, struct failure *failure)
{
    const uint64_t deadline_ns = platform_monotonic_ns() + STOP_PATIENCE_NS;
    struct process_status status;
    int result = 0;

    for (struct held_thread *thread = standstill->threads.items; thread < standstill_threads_end(standstill);
         thread++) {
        if (thread->state != HOLD_RUNNING)
            continue;
        while (!held_thread_await(thread, lower_of(deadline_ns, platform_monotonic_ns() + ALLOCATOR_PATIENCE_NS))) {
            if (!process_status_read(thread->id, &status) || process_status_has_ended(&status)) {
                thread->state = HOLD_GONE;
            } else if (platform_monotonic_ns() >= deadline_ns) {
                result =
                    FAIL(failure,
                         "thread %d of %s did not stop within 2 seconds, and the process was let go. It may be stuck "
                         "in the kernel; try again.",
                         thread->id, standstill->target->subject);
                break;
            }
        }
        held_thread_settle(thread, standstill->runtime);
    }
    return result;
}

/* Until no new thread appears. */
static int stop_all(struct standstill *standstill, struct failure *failure)
{
    struct target *target = standstill->target;
    struct list ids = SCAN_LIST(int);
    char path[TASK_PATH_BYTES];
    size_t known_count;
    int result = 0;

    do {
        known_count = standstill->threads.count;
        proc_list_numbers(task_path(path, target->id, 0, "task").data, SIZE_MAX, &ids);
        for (size_t i = 0; i < ids.count && result == 0; i++) {
            const pid_t id = ((const int *)ids.items)[i];
            const struct held_thread *known = standstill->threads.items;

            if (known_count > 0 && ((i < known_count && known[i].id == id) || is_held(standstill, id)))
                continue;
            result = seize(standstill, id, failure);
        }
        if (await_all(standstill, failure) < 0)
            result = -EINVAL;
    } while (result == 0 && standstill->threads.count > known_count);

    for (const struct held_thread *thread = standstill->threads.items;
         result == 0 && thread < standstill_threads_end(standstill); thread++) {
        if (thread->state == HOLD_STOPPED && target_is_there(target)) {
            target->thread = thread->id;
            return 0;
        }
    }
    return result < 0 ? result : target_fail_as_gone(target, failure);
}

int standstill_begin(struct standstill *standstill, struct target *target, const struct runtime *runtime,
                     struct failure *failure)
{
    *standstill = (struct standstill){ target, runtime, SCAN_LIST(struct held_thread) };
    return stop_all(standstill, failure);
}

static bool is_in_allocator(const struct standstill *standstill, const struct held_thread *thread)
{
    uintptr_t words[STACK_TOP_WORDS];
    struct dump_thread described;

    if (thread->state != HOLD_STOPPED || thread->is_job_stopped)
        return false;
    held_thread_describe(thread, &described);
    return whereabouts_is_in_allocator(standstill->runtime, &described,
                                       held_thread_read_stack(standstill->target, &described, words));
}

/* The threads that are out hold none of the allocator's locks, so they can stay stopped. Single steps would be surer
 * than stopping again at random, but they leave a flag set that kills the thread if its tracer dies. */
int standstill_leave_allocator(struct standstill *standstill, struct failure *failure)
{
    const uint64_t deadline_ns = platform_monotonic_ns() + ALLOCATOR_PATIENCE_NS;
    struct list inside = SCAN_LIST(struct held_thread *);
    bool has_run = false;

    SYSCALL(prctl, PR_SET_TIMERSLACK, 1);
    for (struct held_thread *thread = standstill->threads.items; thread < standstill_threads_end(standstill); thread++)
        if (is_in_allocator(standstill, thread))
            list_append(&inside, (void *)&thread, 1);
    for (struct held_thread **threads = inside.items; inside.count > 0 && platform_monotonic_ns() < deadline_ns;
         has_run = true) {
        for (size_t i = 0; i < inside.count; i++)
            held_thread_resume(threads[i], PTRACE_CONT);
        platform_sleep(SHORTEST_RUN_NS);
        for (size_t i = 0; i < inside.count; i++)
            held_thread_interrupt(threads[i]);
        if (await_all(standstill, failure) < 0)
            return -EINVAL;
        for (size_t i = inside.count; i-- > 0;)
            if (!is_in_allocator(standstill, threads[i]))
                threads[i] = threads[--inside.count];
    }
    return has_run ? stop_all(standstill, failure) : 0;
}

void standstill_end(struct standstill *standstill)
{
    for (struct held_thread *thread = standstill->threads.items; thread < standstill_threads_end(standstill);
         thread++) {
        cut_transfers_finish(standstill->target, standstill->runtime, thread);
        held_thread_release(thread);
    }
}
