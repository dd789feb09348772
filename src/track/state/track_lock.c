#include "track/state/track_lock.h"

#include <linux/futex.h>

#include "common/scan_protocol.h"
#include "track/state/thread_state.h"

enum lock_state {
    LOCK_FREE,
    LOCK_HELD,
    LOCK_CONTENDED
};

enum {
    ASIDE_STACK_BYTES = 64 << 10
};
#define LONGEST_WAIT_FOR_FORK_NS (100 * NS_PER_MS)

static _Atomic uint32_t lock_word;
static _Atomic uint32_t forks_under_way;
static char *aside_stack; /* Guarded by the lock, like is_aside. */
static bool is_aside;
static bool was_aside_at_fork;
static _Atomic long forking_process;

/* Waits with PRIVATE_SIGNAL unblocked, even if the caller has blocked every signal. A scan that stops threads by that
 * signal may have stopped the holder already, and would wait in vain for this thread to stop too. */
static bool wait_stoppably(_Atomic uint32_t *word, uint32_t expected, uint64_t deadline_ns)
{
    const signal_set mask = platform_set_signal_mask(~signal_bit(PRIVATE_SIGNAL));
    const bool has_time_left = platform_wait(word, expected, deadline_ns);

    platform_set_signal_mask(mask);
    return has_time_left;
}

void track_lock_acquire(void)
{
    uint32_t expected = LOCK_FREE;

    if (this_thread.lock_depth++ > 0 || atomic_compare_exchange_strong(&lock_word, &expected, LOCK_HELD))
        return;
    /* In a forked child, fork handlers that were registered before ours run first, and may allocate. The lock may then
     * be held by a thread that the child does not have, so it is reset here. */
    if (this_thread.is_forking && SYSCALL(getpid) != forking_process) {
        track_lock_after_fork_in_child();
        return;
    }
    while (atomic_exchange(&lock_word, LOCK_CONTENDED) != LOCK_FREE)
        wait_stoppably(&lock_word, LOCK_CONTENDED, NO_DEADLINE);
}

void track_lock_release(void)
{
    if (this_thread.lock_depth == 1 && atomic_exchange(&lock_word, LOCK_FREE) == LOCK_CONTENDED)
        SYSCALL(futex, &lock_word, FUTEX_WAKE_PRIVATE, 1);
    this_thread.lock_depth--;
}

bool track_lock_is_free(void)
{
    return lock_word == LOCK_FREE && forks_under_way == 0 && this_thread.lock_depth == 0;
}

static void acquire_between_forks(void)
{
    uint64_t deadline_ns = 0;
    bool is_patient = !this_thread.is_forking && this_thread.lock_depth == 0;

    for (;;) {
        track_lock_acquire();

        uint32_t forks = forks_under_way;
        if (forks == 0 || !is_patient)
            return;
        track_lock_release();
        if (deadline_ns == 0)
            deadline_ns = platform_monotonic_ns() + LONGEST_WAIT_FOR_FORK_NS;
        is_patient = wait_stoppably(&forks_under_way, forks, deadline_ns);
    }
}

bool track_lock_run_aside(void (*function)(void *), void *argument)
{
    if (this_thread.lock_depth > 0 && is_aside) {
        function(argument);
        return true;
    }

    signal_set mask = platform_set_signal_mask(ALL_SIGNALS);
    acquire_between_forks();
    if (aside_stack == NULL)
        aside_stack = platform_map_pages(ASIDE_STACK_BYTES);

    bool has_stack = aside_stack != NULL;
    is_aside = true;
    if (has_stack)
        platform_call_on_stack(function, argument, aside_stack + ASIDE_STACK_BYTES);
    is_aside = false;
    track_lock_release();
    platform_set_signal_mask(mask);
    return has_stack;
}

void track_lock_before_fork(void)
{
    forking_process = SYSCALL(getpid);
    this_thread.is_forking = true;
    forks_under_way++;
    track_lock_acquire();
    track_lock_release();
}

void track_lock_after_fork_in_parent(void)
{
    this_thread.is_forking = false;
    forks_under_way--;
    platform_wake_all(&forks_under_way);
}

void track_lock_after_fork_in_child(void)
{
    was_aside_at_fork |= is_aside;

    this_thread.is_forking = false;
    forks_under_way = 0;
    is_aside = false;
    lock_word = this_thread.lock_depth > 0 ? LOCK_HELD : LOCK_FREE;
}

bool track_lock_was_aside_at_fork(void)
{
    return was_aside_at_fork;
}
