/* requests: takes requests for scans from wherever they arise, and runs them one at a time.
 * Context: any, signal handlers included.
 *
 * The supervisor is a thread that libc does not know of. A process in its place would be left as a zombie, since the
 * program does not wait for it. */
#include "inspect/requests.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>

#include "common/scan_protocol.h"
#include "inspect/process.h"
#include "inspect/scan_memory.h"
#include "inspect/signals.h"
#include "inspect/threads.h"
#include "inspect/workspace.h"
#include "track/glibc_threads.h"

/* Exactly those of pthread_create, which seccomp filters recognise. */
#define THREAD_FLAGS                                                                                   \
    (CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM | CLONE_SETTLS | \
     CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID)

/* A client that finds no room asks again. */
enum {
    MOST_WAITING_CLIENTS = 32
};

static _Atomic uint32_t scan_lock;
static _Atomic uint32_t urgent_waiters; /* Threads of the program that wait for the lock. They go first. */
static _Atomic uint32_t execs_under_way;
static bool has_ended; /* Guarded by the lock, like the next. */
static struct handoff_verdict last_verdict;

static _Atomic uint32_t waiting_triggers; /* Bit (1 << enum scan_trigger). */
static _Atomic uint64_t waiting_clients[MOST_WAITING_CLIENTS];
static _Atomic bool is_supervised; /* Whoever sets it sees to everything that is waiting. */
static char *supervisor_storage;

static void unlock(void)
{
    scan_lock = false;
    platform_wake_all(&scan_lock);
}

/* A thread that waits must be able to stand still for the scan that it waits for. Returns with every signal blocked. */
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

static void lock_for_supervisor(void)
{
    for (;; platform_sleep(NS_PER_MS)) {
        if (urgent_waiters > 0 || atomic_exchange(&scan_lock, true) == true)
            continue;
        if (execs_under_way == 0)
            return;
        unlock();
    }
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

bool requests_is_program_waiting(void)
{
    return urgent_waiters > 0;
}

void requests_allow(void)
{
    execs_under_way--;
}

struct handoff_verdict requests_scan_now(struct scan_request *request)
{
    const bool is_last = request->trigger == TRIGGER_EXIT || request->trigger == TRIGGER_FATAL_SIGNAL;
    const signal_set mask = platform_set_signal_mask(ALL_SIGNALS);
    const int saved_errno = errno;

    request->caller_id = (pid_t)SYSCALL(gettid);
    request->caller_thread_pointer = platform_thread_pointer();
    lock_for_program();
    signals_reclaim_private();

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

static bool is_any_waiting(void)
{
    bool is_waiting = waiting_triggers != 0;

    for (size_t i = 0; i < MOST_WAITING_CLIENTS; i++)
        is_waiting |= waiting_clients[i] != 0;
    return is_waiting;
}

static void serve(struct scan_request request, bool is_supervisor)
{
    if (!is_supervisor) {
        platform_capture_registers(&request.caller_registers);
        requests_scan_now(&request);
        return;
    }
    lock_for_supervisor();
    signals_reclaim_private();
    if (!has_ended)
        scan_carry_out(&request);
    unlock();
}

static void serve_everyone(bool is_supervisor)
{
    do {
        uint32_t triggers = atomic_exchange(&waiting_triggers, 0);

        if (triggers != 0)
            serve((struct scan_request){ .trigger = (enum scan_trigger)__builtin_ctz(triggers) }, is_supervisor);
        for (size_t i = 0; i < MOST_WAITING_CLIENTS; i++) {
            uint64_t token = atomic_exchange(&waiting_clients[i], 0);

            if (token != 0)
                serve((struct scan_request){ .trigger = TRIGGER_COMMAND, .client_token = token }, is_supervisor);
        }
        is_supervised = false;
    } while (is_any_waiting() && !atomic_exchange(&is_supervised, true));
}

static int supervise(void *unused)
{
    (void)unused;
    serve_everyone(true);
    return 0;
}

/* Its TLS is zeros, which is enough for errno and for the little of libc that a scan calls. */
static void *supervisor_thread_pointer(void)
{
    const struct address_range storage = glibc_thread_storage(platform_thread_pointer());
    const size_t below_bytes = align_up(platform_thread_pointer() - storage.start, PAGE_BYTES);

    if (supervisor_storage == NULL)
        supervisor_storage = platform_map_pages(below_bytes + 2 * PAGE_BYTES);
    if (supervisor_storage == NULL)
        return NULL;

    void **descriptor = (void **)(supervisor_storage + below_bytes);
    descriptor[0] = descriptor[2] = descriptor;
    return descriptor;
}

static bool start_supervisor(void)
{
    void *thread_pointer = supervisor_thread_pointer();

    while (process.supervisor_id != 0)
        platform_sleep(10 * NS_PER_US);
    return thread_pointer != NULL && platform_clone(THREAD_FLAGS, TOP_OF(workspace.supervisor_stack),
                                                    &process.supervisor_id, thread_pointer, supervise, NULL) > 0;
}

static void add_client(uint64_t token)
{
    for (size_t i = 0; i < MOST_WAITING_CLIENTS; i++)
        if (waiting_clients[i] == token)
            return;
    for (size_t i = 0; i < MOST_WAITING_CLIENTS; i++) {
        uint64_t vacant = 0;

        if (atomic_compare_exchange_strong(&waiting_clients[i], &vacant, token))
            return;
    }
}

void requests_post(enum scan_trigger trigger, uint64_t client_token)
{
    if (trigger == TRIGGER_COMMAND)
        add_client(client_token);
    else
        waiting_triggers |= 1U << trigger;
    if (!atomic_exchange(&is_supervised, true) && !start_supervisor())
        serve_everyone(false);
}

void requests_reset_in_child(void)
{
    threads_release_all();
    if (scan_lock)
        scan_memory_forget();
    scan_lock = urgent_waiters = execs_under_way = waiting_triggers = process.supervisor_id = 0;
    is_supervised = has_ended = false;
    for (size_t i = 0; i < MOST_WAITING_CLIENTS; i++)
        waiting_clients[i] = 0;
}
