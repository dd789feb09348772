/* gate: keeps threads out of the stretches in which a scan would get a wrong picture of them.
 * Context: inside malloc.
 *
 * A block inside realloc is out of the tree, so a scan would not read it, and what only it points to would look lost.
 * The scan therefore waits until no thread is "resizing". So that busy threads cannot keep it waiting, it first closes
 * the gate, at which new resizes wait. With `sample`, every call of the allocator's does. */
#ifndef LEAKSCAN_TRACK_STATE_GATE_H
#define LEAKSCAN_TRACK_STATE_GATE_H

#include "track/state/thread_state.h"
#include "track/state/tracker.h"

/* The gate holds the process's id, so that a child that is forked while it is closed does not wait. */
void gate_close(pid_t process_id);
void gate_open(void);
void gate_wait_slowly(void);
void gate_raise_deferred_signal(void);

ALWAYS_INLINE void gate_wait(void)
{
    if (UNLIKELY(atomic_load_explicit(&tracker.gate, memory_order_relaxed) != 0))
        gate_wait_slowly();
}

/* These bracket a time in which a block is out of the tree, or in it twice. A scan that stops the thread there lets it
 * run on, and tries again. The first returns what to pass to the second. */
ALWAYS_INLINE bool gate_begin_resize(void)
{
    const bool was_resizing = this_thread.is_resizing;

    gate_wait();
    this_thread.is_resizing = true;
    atomic_signal_fence(memory_order_seq_cst);
    return was_resizing;
}

ALWAYS_INLINE void gate_end_resize(bool was_resizing)
{
    atomic_signal_fence(memory_order_seq_cst);
    this_thread.is_resizing = was_resizing;
    if (UNLIKELY(this_thread.deferred_signal != 0) && !was_resizing)
        gate_raise_deferred_signal();
}

#endif
