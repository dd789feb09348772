#include "track/state/gate.h"

#include "track/state/sampler.h"

void gate_close(pid_t process_id)
{
    tracker.gate = (uint32_t)process_id;
    sampler.holds |= HOLD_FOR_GATE;
}

void gate_open(void)
{
    sampler.holds &= ~(unsigned)HOLD_FOR_GATE;
    if (atomic_exchange(&tracker.gate, 0) != 0)
        platform_wake_all(&tracker.gate);
}

void gate_wait_slowly(void)
{
    for (uint32_t gate; (gate = tracker.gate) != 0 && !this_thread.is_resizing && gate == SYSCALL(getpid);)
        platform_wait(&tracker.gate, gate, NO_DEADLINE);
}

void gate_raise_deferred_signal(void)
{
    const int number = this_thread.deferred_signal;

    this_thread.deferred_signal = 0;
    SYSCALL(tgkill, SYSCALL(getpid), SYSCALL(gettid), number);
}
