#include "inspect/scan/requests.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>

#include "common/scan_protocol.h"
#include "image/own/scan_memory.h"
#include "inspect/process/errands.h"
#include "inspect/process/process.h"
#include "inspect/process/workspace.h"
#include "inspect/scan/request_queue.h"
#include "inspect/scan/scan.h"
#include "inspect/stop/threads.h"
#include "track/state/own_threads.h"

/* The supervisor is a thread, since a process would be left as a zombie: the program does not wait for it. It is made
 * with a bare clone, so glibc does not know of it, and leaves it out when setuid has every thread change its ids
 * (nptl(7)). It thus keeps the rights that it started with. That is why each serves one request, and then signals a
 * thread of the program to start the next. */

#define LONGEST_WITHDRAWAL_NS (10 * NS_PER_SECOND)

static _Atomic uint32_t scan_lock;
static _Atomic uint32_t urgent_waiters; /* Threads of the program that wait for the lock. They go first. */
static _Atomic uint32_t execs_under_way;
static bool has_ended; /* Guarded by the lock, like the next. */
static struct handoff_verdict last_verdict;

static _Atomic uint32_t withdrawals; /* While there are any, no supervisor starts. */
static _Atomic pid_t last_poster;    /* A thread that has been seen to take our signals. */
static _Atomic bool is_supervised;   /* Whoever sets it sees to the next request. */
static char *supervisor_storage;

static void (*prepare_scan)(void);

void requests_set_up(void (*prepare)(void))
{
    prepare_scan = prepare;
}

static void unlock(void)
{
    scan_lock = false;
    platform_wake_all(&scan_lock);
}

/* The scan that holds the lock may have to stop this thread by signal, so the private signal stays unblocked during the
 * wait. Returns with every signal blocked. */
static void lock_for_program(void)
{
    urgent_waiters++;
    for (;;) {
        platform_set_signal_mask(ALL_SIGNALS);
        if (atomic_exchange(&scan_lock, true) == false)
            break;
        platform_set_signal_mask(~signal_bit(PRIVATE_SIGNAL));
        platform_wait(&scan_lock, true, NO_DEADLINE);
    }
    urgent_waiters--;
}

static bool is_withdrawing(void)
{
    return withdrawals > 0;
}

static bool lock_for_supervisor(void)
{
    for (; !is_withdrawing(); platform_sleep(NS_PER_MS)) {
        if (urgent_waiters > 0 || atomic_exchange(&scan_lock, true) == true)
            continue;
        if (execs_under_way == 0)
            return true;
        unlock();
    }
    return false;
}

/* The lock is not kept, because a signal handler of this thread might ask for a scan before the exec fails. */
void requests_hold_back(void)
{
    signal_set mask = platform_set_signal_mask(ALL_SIGNALS);

    lock_for_program();
    execs_under_way++;
    unlock();
    platform_set_signal_mask(mask);
}

void requests_allow(void)
{
    execs_under_way--;
}

struct handoff_verdict requests_scan_now(struct scan_request *request)
{
    const bool is_last = trigger_is_last(request->trigger);
    const signal_set mask = platform_set_signal_mask(ALL_SIGNALS);
    const int saved_errno = errno;

    request->caller.id = (pid_t)SYSCALL(gettid);
    request->caller.thread_pointer = platform_thread_pointer();
    lock_for_program();
    prepare_scan();

    const struct handoff_verdict verdict = has_ended && is_last ? last_verdict : scan_carry_out(request);
    if (is_last) {
        has_ended = true;
        last_verdict = verdict;
    }
    unlock();
    errno = saved_errno;
    platform_set_signal_mask(mask);
    return verdict;
}

static bool claim_next_request(void)
{
    return !request_queue_is_empty() && !is_withdrawing() && !atomic_exchange(&is_supervised, true);
}

static bool is_program_waiting(void)
{
    return urgent_waiters > 0;
}

static void serve_as_supervisor(void)
{
    struct scan_request request = { .is_abandoned = is_withdrawing, .is_in_the_way = is_program_waiting };

    if (!lock_for_supervisor())
        return;
    prepare_scan();
    if (request_queue_take(&request) && !has_ended && scan_carry_out(&request).magic == SCAN_ABANDONED &&
        request.trigger != TRIGGER_COMMAND)
        request_queue_add(request.trigger);
    unlock();
}

static bool ask_for_successor(void)
{
    const siginfo_t message = scan_protocol_signal(SCAN_TOKEN_SERVE_NEXT, (struct scan_signal_extras){ 0 });

    return SYSCALL(rt_tgsigqueueinfo, process.id, last_poster, PRIVATE_SIGNAL, &message) == 0 ||
           SYSCALL(rt_sigqueueinfo, process.id, PRIVATE_SIGNAL, &message) == 0;
}

static int supervise(void *unused)
{
    (void)unused;
    do {
        serve_as_supervisor();
        is_supervised = false;
    } while (!request_queue_is_empty() && !is_withdrawing() && !ask_for_successor() && claim_next_request());
    return 0;
}

/* For when no thread can be started. */
static void serve_on_this_thread(void)
{
    do {
        struct scan_request request = { 0 };

        if (request_queue_take(&request)) {
            platform_capture_registers(&request.caller.registers);
            requests_scan_now(&request);
        }
        is_supervised = false;
    } while (claim_next_request());
}

/* Its TLS is zeros, which is enough for errno and for the little of libc that a scan calls. */
static void *supervisor_thread_pointer(void)
{
    const struct address_range storage = libc_thread_storage(&own_threads, platform_thread_pointer());
    const size_t below_bytes = page_up(platform_thread_pointer() - storage.start);
    const size_t above_bytes = page_up(storage.end - platform_thread_pointer()) + platform_page_bytes();

    if (supervisor_storage == NULL)
        supervisor_storage = platform_map_pages(below_bytes + above_bytes);
    if (supervisor_storage == NULL)
        return NULL;

    libc_make_bare_descriptor(supervisor_storage + below_bytes);
    return supervisor_storage + below_bytes;
}

static bool start_supervisor(void)
{
    void *thread_pointer = supervisor_thread_pointer();

    while (process.supervisor_id != 0)
        platform_sleep(10 * NS_PER_US);
    return thread_pointer != NULL && platform_clone(PLATFORM_THREAD_FLAGS, TOP_OF(workspace.supervisor_stack),
                                                    &process.supervisor_id, thread_pointer, supervise, NULL) > 0;
}

void requests_serve_next(void)
{
    if (claim_next_request() && !start_supervisor())
        serve_on_this_thread();
}

void requests_post(enum scan_trigger trigger)
{
    last_poster = (pid_t)SYSCALL(gettid);
    request_queue_add(trigger);
    requests_serve_next();
}

void requests_post_for_client(struct scan_client client)
{
    last_poster = (pid_t)SYSCALL(gettid);
    request_queue_add_client(client);
    requests_serve_next();
}

static bool is_anyone_serving(void)
{
    return is_supervised || process.supervisor_id != 0;
}

void requests_withdraw(void)
{
    withdrawals++;
    if (!is_anyone_serving())
        return;

    const uint64_t deadline_ns = platform_monotonic_ns() + LONGEST_WITHDRAWAL_NS;
    /* The kernel clears the supervisor's id (CLONE_CHILD_CLEARTID) a moment before the thread is gone, so tgkill with
     * no signal is used to see that it is. */
    const pid_t supervisor = (pid_t)process.supervisor_id;
    while ((is_anyone_serving() || (supervisor != 0 && SYSCALL(tgkill, process.id, supervisor, 0) == 0)) &&
           platform_monotonic_ns() < deadline_ns) {
        errands_interrupt();
        platform_sleep(NS_PER_MS / 4);
    }
}

void requests_resume(void)
{
    if (--withdrawals > 0 || request_queue_is_empty())
        return;

    const signal_set mask = platform_set_signal_mask(ALL_SIGNALS);
    requests_serve_next();
    platform_set_signal_mask(mask);
}

void requests_reset_in_child(void)
{
    threads_release_all();
    if (scan_lock)
        scan_memory_forget();
    scan_lock = urgent_waiters = execs_under_way = withdrawals = process.supervisor_id = 0;
    is_supervised = has_ended = false;
    request_queue_clear();
}
