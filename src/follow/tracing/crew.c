#include "follow/tracing/crew.h"

#include <stdlib.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/task_path.h"
#include "follow/tracing/pending_signals.h"
#include "image/own/scan_memory.h"
#include "image/proc_files.h"
#include "outside/process/process_status.h"
#include "report/base/arena.h"

#define HOLD_PATIENCE_NS (200 * NS_PER_MS)
#define IGNORED_SIGNAL_MEMORY_NS (2 * NS_PER_SECOND)
#define GOAL_PATIENCE_NS (2 * NS_PER_SECOND)
#define PATIENCE_FOR_EACH_PASS_NS (200 * NS_PER_US)

enum {
    TICK_US = 5000,
    MOST_FALSE_ARRIVALS = 64,
    MOST_WRONG_REGISTERS = 2,
};

static void do_nothing(int number)
{
    (void)number;
}

void crew_start_ticks(void (*on_tick)(int number))
{
    const struct itimerval ticks = { { 0, TICK_US }, { 0, TICK_US } };
    const signal_set alarm = signal_bit(SIGALRM);

    sigaction(SIGALRM, &(struct sigaction){ .sa_handler = on_tick != NULL ? on_tick : do_nothing }, NULL);
    SYSCALL(rt_sigprocmask, SIG_UNBLOCK, &alarm, NULL, sizeof alarm);
    setitimer(ITIMER_REAL, &ticks, NULL);
}

/* The thread that takes an ignored signal need not be the one that it has woken. Only a stop at the end of each call
 * shows that one. */
bool crew_must_see_calls(const struct crew *crew)
{
    const uint64_t signal_ns = crew->process.ignored_signal_ns;

    return crew->count > 1 && signal_ns != 0 && platform_monotonic_ns() - signal_ns < IGNORED_SIGNAL_MEMORY_NS;
}

static struct traced_thread *find_thread(const struct crew *crew, pid_t id)
{
    for (size_t i = 0; i < crew->count; i++)
        if (crew->threads[i]->held.id == id && crew->threads[i]->phase != PHASE_GONE)
            return crew->threads[i];
    return NULL;
}

static struct traced_thread *add_thread(struct crew *crew, pid_t id)
{
    struct traced_thread *thread = calloc(1, sizeof *thread);
    struct traced_thread **threads = reallocarray(crew->threads, crew->count + 1, sizeof(struct traced_thread *));

    if (thread == NULL || threads == NULL)
        exit_out_of_memory();
    *thread = (struct traced_thread){ .held.id = id, .has_run_freely = true };
    crew->threads = threads;
    crew->threads[crew->count++] = thread;
    return thread;
}

/* A new thread announces itself by its first stop. So does a process that clone has made with no SIGCHLD, which is none
 * of our business. Returns NULL unless there is news of a thread. */
static struct traced_thread *take_stop(struct crew *crew, bool waits, enum stop *stop, bool *has_news)
{
    int status = 0;
    const pid_t id = waitpid(-1, &status, __WALL | (waits ? 0 : WNOHANG));
    struct traced_thread *thread = id > 0 ? find_thread(crew, id) : NULL;

    *has_news = id > 0;
    for (size_t i = 0; id < 0 && errno == ECHILD && i < crew->count; i++)
        crew->threads[i]->phase = PHASE_GONE;
    if (id <= 0 || (thread == NULL && !WIFSTOPPED(status)))
        return NULL;
    if (thread == NULL && SYSCALL(tgkill, crew->process.target.id, id, 0) == -ESRCH) {
        SYSCALL(ptrace, PTRACE_DETACH, id);
        return NULL;
    }
    thread = thread != NULL ? thread : add_thread(crew, id);
    *stop = traced_thread_take_stop(thread, &crew->process, status);
    for (size_t i = 0; *stop == STOP_FOR_SIGNAL && i < crew->count && crew_must_see_calls(crew); i++)
        if (crew->threads[i]->phase == PHASE_RUNNING && !crew->threads[i]->stops_at_calls)
            traced_thread_interrupt(crew->threads[i], &crew->process);
    return thread;
}

/* Leaves the thread stopped only where the machine could start from. */
static void attend(struct crew *crew, struct traced_thread *thread, enum stop stop)
{
    if (stop == STOP_BY_WATCH)
        traced_thread_restore_trap_handler(thread, &crew->process);
    if (stop == STOP_AT_ENTRY && crew->stops_everywhere)
        traced_thread_interrupt(thread, &crew->process);
    if (stop == STOP_AT_ENTRY) {
        traced_thread_enter_call(thread);
    } else if (stop == STOP_OF_NO_INTEREST || stop == STOP_BY_WATCH || stop == STOP_FOR_NOTE ||
               crew->stops_everywhere) {
        return;
    } else if (stop == STOP_FOR_JOB_CONTROL) {
        traced_thread_suspend(thread);
    } else if (!traced_thread_is_at_rest(thread)) {
        struct watches watches = thread->armed;

        if ((thread->held.signal != 0 || thread->has_signal_due) && crew->plan_watches != NULL)
            crew->plan_watches(crew->context, thread, &watches);
        traced_thread_resume(thread, &watches, true);
    }
}

bool crew_take_news(struct crew *crew, bool waits)
{
    enum stop stop;
    bool has_news;
    struct traced_thread *thread = take_stop(crew, waits, &stop, &has_news);

    if (thread != NULL)
        attend(crew, thread, stop);
    return has_news;
}

static bool must_stop(const struct crew *crew, const struct traced_thread *thread)
{
    return !thread->is_overdue &&
           (thread->phase == PHASE_RUNNING ||
            (crew->stops_everywhere && thread->phase != PHASE_STOPPED && thread->phase != PHASE_GONE));
}

/* A thread that has been sent on to take a signal is asked again. */
void crew_hold(struct crew *crew)
{
    const uint64_t deadline_ns = platform_monotonic_ns() + HOLD_PATIENCE_NS;
    bool is_first_round = true, must_wait = true;

    for (; must_wait && platform_monotonic_ns() < deadline_ns; is_first_round = false) {
        must_wait = false;
        for (size_t i = 0; i < crew->count; i++) {
            struct traced_thread *thread = crew->threads[i];

            if (!must_stop(crew, thread))
                continue;
            if (is_first_round || !thread->is_asked_to_stop)
                traced_thread_interrupt(thread, &crew->process);
            must_wait = true;
        }
        if (must_wait)
            crew_take_news(crew, true);
    }
    for (size_t i = 0; i < crew->count && must_wait; i++)
        crew->threads[i]->is_overdue |= must_stop(crew, crew->threads[i]) && crew->threads[i]->is_asked_to_stop;
}

/* Returns how many were new, or a negative errno. One that a traced thread has started is ours already. */
static int seize_listed_threads(struct crew *crew, struct list *ids)
{
    char path[TASK_PATH_BYTES];
    struct process_status status;
    int count = proc_list_numbers(task_path(path, crew->process.target.id, 0, "task").data, SIZE_MAX, ids);

    for (size_t i = 0; i < ids->count && count >= 0; i++) {
        const pid_t id = ((const int *)ids->items)[i];
        const int result = find_thread(crew, id) == NULL ? traced_thread_seize(id) : -ESRCH;

        if (result == 0)
            add_thread(crew, id);
        if (result == 0 || (result != -ESRCH && process_status_read(id, &status) &&
                            !process_status_has_ended(&status) && status.tracer != getpid()))
            count = result == 0 ? count + 1 : result;
    }
    return count;
}

int crew_gather(struct crew *crew, pid_t process)
{
    struct list ids = SCAN_LIST(int);
    struct failure failure;
    int result;

    if (target_open(&crew->process.target, process, &failure) < 0 ||
        target_survey(&crew->process.target, &crew->process.survey, &failure) < 0)
        return -EPERM;
    while ((result = seize_listed_threads(crew, &ids)) > 0)
        continue;
    crew_stop_everywhere(crew);
    crew->stops_everywhere = false;
    return result;
}

/* libc's routines leave other values in the scratch registers than ours do. */
static bool is_as_foreseen(const struct traced_thread *thread, const struct goal *goal)
{
    const struct user_regs_struct *real = &thread->held.registers;
    const uint64_t *foreseen = goal->registers;

    return (real->rbx != foreseen[RBX]) + (real->rbp != foreseen[RBP]) + (real->r12 != foreseen[R12]) +
               (real->r13 != foreseen[R13]) + (real->r14 != foreseen[R14]) + (real->r15 != foreseen[R15]) <
           MOST_WRONG_REGISTERS;
}

static bool is_at(const struct traced_thread *thread, const struct goal *goal)
{
    return thread->held.registers.rip == goal->address && thread->held.registers.rsp == goal->registers[RSP];
}

/* What is known of a thread on its way to a goal. */
struct journey {
    const struct goal *goal;
    uint32_t hits;
    bool may_be_in_handler;
    signal_set postponed;
};

enum progress {
    PROGRESS_UNDER_WAY,
    PROGRESS_ARRIVED,
    PROGRESS_ASTRAY,
};

/* A handler could change what the machine has foreseen, so a signal waits until the goal if it can. Where that is a
 * system call, it comes during the call. Just before it, it would slip in after a program's last look at its flag. */
static void meet_signal(const struct traced_thread *thread, struct journey *journey)
{
    const signal_set signal = thread->held.signal != 0 ? signal_bit(thread->held.signal) : 0;

    if ((signal & ~signals_ignored_by(thread->held.id)) == 0)
        return;
    journey->may_be_in_handler |= !signal_can_wait(thread->held.signal);
    journey->postponed |= journey->may_be_in_handler ? 0 : signal;
}

/* The way has no system call in it, but a signal's handler may have, and ends with one. */
static enum progress take_step(struct crew *crew, struct traced_thread *thread, enum stop stop, struct journey *journey)
{
    const struct goal *goal = journey->goal;

    thread->fired.count = 0;
    if (stop == STOP_FOR_SIGNAL)
        meet_signal(thread, journey);
    if (is_at(thread, goal) &&
        (goal->is_system_call ? stop == STOP_AT_ENTRY : stop == STOP_BY_WATCH && journey->hits >= goal->passes))
        return is_as_foreseen(thread, goal) ? PROGRESS_ARRIVED : PROGRESS_ASTRAY;
    if (stop == STOP_FOR_NOTE || (stop == STOP_BY_WATCH && ++journey->hits > goal->passes + MOST_FALSE_ARRIVALS) ||
        (stop == STOP_AT_ENTRY && !journey->may_be_in_handler))
        return PROGRESS_ASTRAY;
    if (stop == STOP_AT_ENTRY || stop == STOP_FOR_JOB_CONTROL)
        attend(crew, thread, stop);
    journey->may_be_in_handler &= stop != STOP_AT_EXIT || thread->held.call.number >= 0;
    return thread->phase == PHASE_GONE ? PROGRESS_ASTRAY : PROGRESS_UNDER_WAY;
}

/* A thread that has been suspended has not lost its way, and nothing else in the program runs meanwhile. */
static enum progress travel(struct crew *crew, struct traced_thread *thread, struct journey *journey)
{
    const uint64_t patience_ns = GOAL_PATIENCE_NS + journey->goal->passes * PATIENCE_FOR_EACH_PASS_NS;
    const struct watches breakpoint = { !journey->goal->is_system_call,
                                        { { journey->goal->address, WATCH_EXECUTION } } };
    enum progress progress = PROGRESS_UNDER_WAY;
    enum stop stop = STOP_OF_NO_INTEREST;
    bool has_news;

    for (uint64_t start_ns = platform_monotonic_ns(); progress == PROGRESS_UNDER_WAY;) {
        if (thread->phase == PHASE_STOPPED &&
            !traced_thread_resume_briefly(thread, &breakpoint, journey->may_be_in_handler ? 0 : journey->postponed))
            return PROGRESS_ASTRAY;

        const bool is_suspended = thread->phase == PHASE_SUSPENDED;
        struct traced_thread *stopped = take_stop(crew, true, &stop, &has_news);

        start_ns = is_suspended ? platform_monotonic_ns() : start_ns;
        if (stopped == thread)
            progress = take_step(crew, thread, stop, journey);
        else if (stopped != NULL)
            attend(crew, stopped, stop);
        else if (thread->phase == PHASE_GONE || platform_monotonic_ns() - start_ns > patience_ns)
            progress = PROGRESS_ASTRAY;
    }
    return progress;
}

bool crew_run_to(struct crew *crew, struct traced_thread *thread, const struct goal *goal)
{
    struct journey journey = { .goal = goal };
    const enum progress progress = travel(crew, thread, &journey);

    thread->has_signal_due = journey.postponed != 0 && thread->phase == PHASE_STOPPED && !thread->held.is_at_call &&
                             thread->note == 0 && pending_signals_are_due(thread->held.id);
    return progress == PROGRESS_ARRIVED;
}

void crew_go_on(struct crew *crew, struct traced_thread *thread)
{
    if (thread->phase == PHASE_STOPPED && (thread->held.is_at_call || thread->has_signal_due))
        attend(crew, thread, thread->held.is_at_call ? STOP_AT_ENTRY : STOP_FOR_SIGNAL);
}

struct traced_thread *crew_take_gone(struct crew *crew)
{
    for (size_t i = 0; i < crew->count; i++) {
        struct traced_thread *thread = crew->threads[i];

        if (thread->phase == PHASE_GONE) {
            crew->threads[i] = crew->threads[--crew->count];
            return thread;
        }
    }
    return NULL;
}

void crew_stop_everywhere(struct crew *crew)
{
    crew->stops_everywhere = true;
    crew_hold(crew);
}

/* One that is overdue may be waiting for another, and must not be left with its watchpoints. */
void crew_disband(struct crew *crew)
{
    for (bool has_any = true; has_any;) {
        has_any = false;
        crew_stop_everywhere(crew);
        for (size_t i = 0; i < crew->count; i++) {
            if (crew->threads[i]->phase == PHASE_STOPPED)
                traced_thread_release(crew->threads[i]);
            has_any |= crew->threads[i]->phase != PHASE_GONE;
        }
        if (has_any)
            crew_take_news(crew, true);
    }
}
